import fc from "fast-check";
import { expect, it } from "vitest";
import { diff } from "../../src/analysis/diff/diff.js";
import { intersect } from "../../src/analysis/diff/representative-names.js";
import { readDecision } from "../../src/analysis/past-calls.js";
import { Replay } from "../../src/analysis/replay.js";
import { Suggestion } from "../../src/analysis/suggest.js";
import { compileGlob, compileGlobs } from "../../src/policy/glob.js";
import { Policy } from "../../src/policy/policy.js";
import { decisionLine } from "../../src/telemetry/audit/lines.js";
import { load } from "../support/config.js";
import { decider } from "../support/decide.js";
import { acls, callers, targets } from "../support/policies.js";
import { request } from "../support/rpc.js";

const HINTS = { a: { readOnlyHint: true }, b: { readOnlyHint: false }, ab: {} };
const tools = new Map(["a", "b"].map((server) => [server, Object.keys(HINTS)]));
const catalog = { tool: (_server, name) => ({ name, annotations: HINTS[name] }) };

function sideOf(acl) {
  const { config } = load({ mcpServers: { a: { command: "a" }, b: { command: "b" } }, serverAuth: { acl } });
  return { config, tools, policy: new Policy(config, catalog) };
}

it("diff agrees with deciding every pair of a caller and a tool", () => {
  const roleSets = ["dev", "ops", "toString"].reduce(
    (sets, role) => sets.flatMap((set) => [set, [...set, role]]),
    [[]],
  );
  const everyone = ["ana", "ben", "constructor", "a*", "stranger"].flatMap((subject) =>
    roleSets.map((roles) => ({ subject, roles })),
  );
  const everything = [...tools].flatMap(([server, names]) => names.map((name) => ({ kind: "tool", server, name })));
  const sizes = new Set();
  fc.assert(
    fc.property(acls, acls, (older, newer) => {
      const sides = [sideOf(older), sideOf(newer)];
      const rows = diff(...sides).filter(({ change }) => change !== "changed");
      const changeOf = (caller, target) => {
        const [before, after] = sides.map(({ policy }) => policy.decide(caller, target, target.class).allowed);
        return before === after ? undefined : after ? "gain" : "loss";
      };
      const wrong = rows.filter(
        ({ subject = "stranger", roles, ...row }) => changeOf({ subject, roles }, row) !== row.change,
      );
      const covers = (row, caller, target) =>
        row.kind === "tool" &&
        row.server === target.server &&
        row.name === target.name &&
        row.change === changeOf(caller, target) &&
        (row.subject ?? caller.subject) === caller.subject &&
        row.roles.every((role) => caller.roles.includes(role));
      const missed = everyone.flatMap((caller) =>
        everything.filter((target) => changeOf(caller, target) && !rows.some((row) => covers(row, caller, target))),
      );
      expect([wrong, missed]).toEqual([[], []]);
      for (const { roles } of rows) sizes.add(roles.length);
    }),
    { numRuns: 300 },
  );
  expect(sizes).toEqual(new Set([0, 1, 2]));
});

const odd = fc.constantFrom("*", "a*", "$\u007bHOME}", 'q"\\', "é");
const calls = fc.array(
  fc.tuple(
    callers,
    fc.oneof(
      targets,
      fc.tuple(targets, odd).map(([target, name]) => ({ ...target, name })),
    ),
  ),
  { maxLength: 25, size: "max" },
);
const METHODS = { tool: "tools/call", prompt: "prompts/get", resource: "resources/read" };

/** Decides each call as Check would, and reads it back from its audit line. */
async function audited(acl, list) {
  const ask = decider({ serverAuth: { providers: ["forwarded"], acl } });
  const past = list.map(async ([{ subject, roles }, { kind, server, name }]) => {
    const body = request(METHODS[kind], { [kind === "resource" ? "uri" : "name"]: `${server}__${name}` });
    const decision = await ask(body, { headers: { "x-forwarded-user": subject, "x-forwarded-groups": roles.join() } });
    return readDecision(decisionLine({ headers: new Map(), peer: "" }, decision, "v", false)).calls[0];
  });
  return { past: await Promise.all(past), policy: ask.snapshot.policy, config: ask.snapshot.config };
}

it("a suggested policy allows every allowed call of its log, and no target that nobody was allowed", async () => {
  await fc.assert(
    fc.asyncProperty(acls, calls, fc.boolean(), async (acl, list, bySubject) => {
      const { past, policy, config } = await audited(acl, list);
      const suggestion = new Suggestion(policy, bySubject, config.serverAuth.acl);
      for (const call of past) suggestion.add(call);
      const again = (await audited(suggestion.draft(), list)).past;
      const key = ({ caller, target }) => JSON.stringify([bySubject && caller.subject, target]);
      const used = new Set(past.filter(({ ran }) => ran).map(key));
      expect(again.filter((call, n) => (past[n].ran ? !call.ran : call.ran && !used.has(key(call))))).toEqual([]);
    }),
    { numRuns: 150 },
  );
});

it("replay counts the calls that Check decides differently", async () => {
  await fc.assert(
    fc.asyncProperty(acls, acls, calls, async (older, newer, list) => {
      const [before, after] = [await audited(older, list), await audited(newer, list)];
      const replay = new Replay({ ...after, tools: new Map() });
      for (const [line, call] of before.past.entries()) replay.add({ calls: [call], messages: [] }, line);
      expect(replay.changed).toBe(before.past.filter(({ ran }, n) => ran !== after.past[n].ran).length);
    }),
  );
});

it.each(['subject == "mallory"', 'client == "x"', '"a" in scopes', '"unlisted" in roles'])(
  "diff sees a gain under %s",
  (when) => {
    const aclWith = (...dev) => ({ default: "deny", roles: { dev } });
    const rows = diff(sideOf(aclWith()), sideOf(aclWith({ server: "a", access: "*", when })));
    expect(rows).toContainEqual(expect.objectContaining({ change: "gain", roles: ["dev"], name: "b" }));
  },
);

it.each([
  { roles: { admin: [{ server: "*", access: "*" }] }, subjects: { ana: { roles: ["admin"] } } },
  { rules: [{ subjects: ["ana"], tools: ["*"], policy: "allow" }] },
])("suggest gives what one subject was given to that subject, not to its role (%#)", async (acl) => {
  const used = [
    { subject: "ana", roles: ["staff"] },
    { kind: "tool", server: "a", name: "delete_repo" },
  ];
  const { past, policy, config } = await audited({ default: "deny", ...acl }, [used]);
  const suggestion = new Suggestion(policy, false, config.serverAuth.acl);
  suggestion.add(past[0]);
  const { roles, subjects } = suggestion.draft();
  expect([Object.values(roles).flat(), Object.keys(subjects)]).toEqual([[], ["ana"]]);
});

it("diff sees a gain where an allow's glob and a removed deny's overlap", () => {
  const grant = (resources, deny) => ({ server: "a", access: "*", tools: ["-"], prompts: ["-"], resources, deny });
  const aclWith = (...more) => ({ default: "deny", roles: { dev: [grant(["file:///srv/*"], false), ...more] } });
  const rows = diff(sideOf(aclWith(grant(["*.env"], true))), sideOf(aclWith()));
  expect(rows.filter(({ kind }) => kind === "resource")).toMatchObject([{ change: "gain", name: "file:///srv/*.env" }]);
});

it("the intersection of two globs matches exactly what both do", () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 5 });
  const names = [1, 2, 3, 4, 5].reduce((all) => ["", ...all.flatMap((name) => [`${name}a`, `${name}b`])], [""]);
  fc.assert(
    fc.property(text("a", "b", "*"), text("a", "b", "*"), (a, b) => {
      expect(names.filter(compileGlobs(intersect(a, b)))).toEqual(names.filter(compileGlob(a)).filter(compileGlob(b)));
    }),
  );
});
