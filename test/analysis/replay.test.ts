import { join } from "node:path";
import { expect, it } from "vitest";
import { OverruledCallFilter } from "../../src/analysis/overruled-calls.js";
import { readDecision } from "../../src/analysis/past-calls.js";
import { Replay } from "../../src/analysis/replay.js";
import { Suggestion } from "../../src/analysis/suggest.js";
import { tryCallWithKnownTools } from "../../src/analysis/try-call.js";
import { roleNamesOf } from "../../src/identity/role-names.js";
import { Policy } from "../../src/policy/policy.js";
import { load, tempFolder, writeConfig } from "../support/config.js";
import { decider } from "../support/decide.js";
import { oauthAuth } from "../support/oauth.js";
import { call } from "../support/rpc.js";

const GET = { method: "tools/call", server: "s", tool: "get_key", class: "read", rule: "dev[0]" };
const DENIED = { ...GET, class: "write", reason: "acl_denied", rule: "default" };
const line = (fields) =>
  JSON.stringify({ v: 1, event: "decision", reason: "allowed", subject: "ana", roles: ["dev"], ...fields });
const READERS = { default: "deny", roles: { dev: [{ server: "*", access: "read" }] } };

function informed({ serverAuth = {}, ...rest }, isReachable = true) {
  const { config } = load({ ...rest, serverAuth: { acl: READERS, ...serverAuth } });
  const tool = (_server, name) => (isReachable ? { name, annotations: { readOnlyHint: true } } : undefined);
  return { config, policy: new Policy(config, { tool }), tools: new Map(isReachable ? [["s", ["get_key"]]] : []) };
}

function decisionsOf(lines) {
  const decisions = [];
  const overrulings = new OverruledCallFilter((decision) => decisions.push(decision));
  for (const [number, text] of lines.entries()) overrulings.add(readDecision(text), number, text.length);
  overrulings.flush();
  return decisions;
}

function replayed(side, ...lines) {
  const replay = new Replay(side);
  for (const decision of decisionsOf(lines)) replay.add(decision, 1);
  return replay.differences.map(({ before, after, rule }) => `${before} ${after} ${rule}`);
}

const pin = { write: ["get_key"] };
const lock = (toolClass) =>
  writeConfig({ version: 1, servers: { s: { get_key: { class: toolClass, hash: "h" } } } }, join(tempFolder(), "l"));
const mcpServers = { s: { command: "s" } };

it.each([
  ["a server", { mcpServers: { s: { command: "s", tool_acl: pin } } }, { mcpServers }],
  ["a route", { routes: [{ path: "/s", server: "s", tool_acl: pin }] }, { routes: [{ path: "/s", server: "s" }] }],
  ["the lock", { mcpServers, serverAuth: { toolLock: lock("write") } }, { mcpServers }],
  [
    "the lock, by an exception",
    { mcpServers, serverAuth: { toolLock: lock("write") } },
    { mcpServers, serverAuth: { toolLock: { path: lock("write"), except: ["s"] } } },
  ],
])("replay sees that a write pin is gone from %s", (_place, pinned, unpinned) => {
  expect(replayed(informed(pinned), line(DENIED))).toEqual([]);
  expect(replayed(informed(unpinned), line(DENIED))).toEqual(["deny allow dev[0]"]);
});

it("replay sees that a read pin is gone", () => {
  expect(replayed(informed({}), line({ ...GET, tool: "delete_all" }))).toEqual(["allow deny default"]);
});

it("replay does not take the recorded class for a tool whose server cannot be asked, unless no class matters", () => {
  expect(replayed(informed({ mcpServers }, false), line(DENIED))).toEqual(["deny conditional class unknown"]);
  const acl = { default: "deny", roles: { dev: [{ server: "*", access: "*" }] } };
  expect(replayed(informed({ mcpServers, serverAuth: { acl } }, false), line(GET))).toEqual([]);
});

it("replay judges messages that name nothing by scopes and allowedMethods", () => {
  const lines = [line({ method: "tools/list", scopes: [] }), line({ method: "x/a", reason: "unknown_method" })];
  expect(replayed(informed({}), ...lines)).toEqual([]);
  const serverAuth = { scopes: [{ methods: ["tools/*"], require: ["r"] }], allowedMethods: ["x/a"] };
  expect(replayed(informed({ serverAuth }), ...lines)).toEqual(["allow deny scopes", "deny allow allowedMethods"]);
});

it("replay refuses what Check would now refuse to read", () => {
  const deep = line({ ...GET, args: { a: { b: { c: 1 } } } });
  expect(replayed(informed({}), deep)).toEqual([]);
  expect(replayed(informed({ serverAuth: { limits: { maxJsonDepth: 3 } } }), deep)).toEqual([
    "allow deny json_too_deep",
  ]);
});

it("a call that the aggregator overruled counts once, as refused, whichever line comes first", () => {
  const other = { ...GET, tool: "get_other", decision: "allow" };
  const lines = [
    line({ id: "a", calls: [other, { ...GET, decision: "allow" }] }),
    line({ ...DENIED, id: "b", overrules: "a" }),
  ];
  for (const order of [lines, lines.toReversed()]) {
    const calls = decisionsOf(order).flatMap((decision) => decision.calls);
    expect(calls.map(({ target, ran }) => `${target.name} ${ran}`).sort()).toEqual(["get_key false", "get_other true"]);
  }
});

it("each member of a batch is taken by its own reason, and none of a refused batch ran", () => {
  const calls = [
    { ...GET, decision: "allow" },
    { ...DENIED, decision: "deny" },
    { ...GET, class: undefined, decision: "deny", reason: "wrong_server" },
  ];
  expect(readDecision(line({ id: "a", reason: "wrong_server", calls })).calls).toMatchObject([
    { allowed: true, ran: false },
    { allowed: false, ran: false },
  ]);
});

it("a call that was held back by the audit did not run, and a result is no decision", () => {
  expect(readDecision(line({ ...GET, reason: "audit_backlog" })).calls).toMatchObject([{ allowed: true, ran: false }]);
  expect(readDecision(line({ event: "result" }))).toBeUndefined();
});

it("calls that were shortened or left out are counted, and not judged", () => {
  const calls = [{ ...GET, decision: "allow", name_clipped: true }];
  expect(readDecision(line({ id: "a", calls, calls_omitted: 2 }))).toMatchObject({ calls: [], unjudged: 3 });
});

it("recorded arguments keep every digit", () => {
  const text = line({ ...GET, args: { id: 0 } }).replace('"id":0', '"id":1234567890123456789');
  expect(readDecision(text).calls[0].args.id.literal).toBe("1234567890123456789");
});

it("a draft keeps a subject's roles, so that its limits hold, and the denies that go with them", async () => {
  const acl = {
    default: "deny",
    roles: { dev: [{ server: "*", access: "*" }], metered: [] },
    subjects: { ana: { roles: ["dev", "metered"], extra: [{ server: "s", access: "write", deny: true }] } },
  };
  const { config, policy } = informed({ serverAuth: { acl } });
  const suggestion = new Suggestion(policy, false, config.serverAuth.acl);
  for (const fields of [{ roles: [] }, { subject: "ben", tool: "delete_all", class: "write" }])
    suggestion.add(readDecision(line({ ...GET, ...fields })).calls[0]);
  const rateLimits = [{ roles: ["metered"], limit: 1, window: "1h" }];
  const ask = decider({ serverAuth: { providers: ["forwarded"], acl: suggestion.draft(), rateLimits } });
  const reasons = [];
  for (const name of ["s__delete_all", "s__get_key", "s__get_key"])
    reasons.push((await ask(call(name), { headers: { "x-forwarded-user": "ana" } })).reason);
  expect(reasons).toEqual(["acl_denied", "allowed", "rate_limited"]);
});

it("replay goes by the name where an upstream turns the question away, and not where it is down", () => {
  const { config } = informed({ routes: [{ path: "/s", server: "s", upstream: "http://127.0.0.1:1" }] });
  const sideWhere = (isRefusing) => {
    const catalog = { tool: () => undefined, cannotBeAsked: () => isRefusing };
    return { config, policy: new Policy(config, catalog), tools: new Map() };
  };
  expect(replayed(sideWhere(true), line(GET))).toEqual([]);
  expect(replayed(sideWhere(false), line(GET))).toEqual(["allow conditional class unknown"]);
});

const acl = { default: "deny", roles: { dev: [{ server: "*", access: "*", when: "args.path == '/a'" }] } };
const WITH_PATH = line({ ...GET, args: { path: "/a" } });

it("replay leaves open an allow that rests on arguments, where the server did not give their names", () => {
  const down = informed({ mcpServers, serverAuth: { acl } }, false);
  expect(replayed(down, WITH_PATH)).toEqual(["allow conditional argument names unknown"]);
  expect(replayed(down, line({ ...DENIED, args: { path: "/b" } }))).toEqual([]);
  expect(replayed(informed({ mcpServers, serverAuth: { acl } }), WITH_PATH)).toEqual([]);
  expect(replayed(informed({ routes: [{ path: "/s", server: "s" }], serverAuth: { acl } }, false), WITH_PATH)).toEqual(
    [],
  );
});

it.each([
  [["path"], []],
  [["paths"], ["allow deny default"]],
  [undefined, ["allow conditional argument names unknown"]],
])("replay takes the argument names %j from the lock", (names, expected) => {
  const servers = { s: { get_key: { class: "read", hash: "h", arguments: names } } };
  const toolLock = writeConfig({ version: 1, servers }, join(tempFolder(), "l"));
  expect(replayed(informed({ mcpServers, serverAuth: { acl, toolLock } }, false), WITH_PATH)).toEqual(expected);
});

const GONE = ["allow deny unknown_route"];
const ELSEWHERE = ["allow conditional server not at this path"];
const routes = (...entries) => ({ routes: entries.map(([path, server, host]) => ({ path, server, host })) });

it.each([
  ["is as it was", "/s", routes(["/s", "s"]), []],
  ["is one of two at its path", "/s", routes(["/s", "o", "o.example"], ["/s", "s", "s.example"]), []],
  ["is the aggregator's", "/mcp", { mcpServers }, []],
  ["has moved", "/s", routes(["/t", "s"]), GONE],
  ["went with its server", "/servers/s/mcp", {}, GONE],
  ["has another server", "/s", routes(["/s", "o"]), ELSEWHERE],
  ["has left its path to the aggregator", "/mcp", routes(["/t", "s"]), ELSEWHERE],
  ["is now hidden by a direct one", "/mcp", { mcpServers, ...routes(["/mcp", "o"]) }, ELSEWHERE],
])("replay follows a call whose route %s", (_what, path, config, expected) => {
  expect(replayed(informed(config), line({ ...GET, path }))).toEqual(expected);
});

it("replay denies a message that names nothing once its route is gone", () => {
  expect(replayed(informed({}), line({ method: "tools/list", server: "s", path: "/s" }))).toEqual(GONE);
});

const approving = (...rules) => {
  const approvals = rules.map((rule) => ({ tools: ["s__get_*"], approvers: "self", ...rule }));
  const serverAuth = oauthAuth("https://mcp.example", {}, { acl: READERS, approvals });
  return informed({ mcpServers, console: { enabled: true }, serverAuth });
};
const approval = (state) => ({ approval: { id: "a", state, rule: "approvals[0]" } });

it.each([
  { reason: "approval_required", ...approval("requested") },
  { reason: "approval_rejected", ...approval("rejected") },
  { reason: "too_many_approvals" },
  approval("used"),
])("replay takes %j for a call that needed approval", (fields) => {
  const record = line({ ...GET, ...fields });
  expect(replayed(approving({}), record)).toEqual([]);
  expect(replayed(approving(), record)).toEqual(["needs_approval allow dev[0]"]);
});

it("replay shows a call that would now need approval, but none that was refused before that could show", () => {
  expect(replayed(approving({}), line(GET))).toEqual(["allow needs_approval approvals[0]"]);
  const calls = [
    { ...GET, decision: "allow" },
    { ...DENIED, server: "t", tool: "delete_all", decision: "deny" },
  ];
  const batch = line({ id: "1", reason: "acl_denied", calls });
  expect(replayed(approving({}), line({ ...GET, reason: "rate_limited" }), batch)).toEqual([]);
});

it("suggest keeps the grant of a call that waits for approval", () => {
  const { policy, config } = approving({});
  const suggestion = new Suggestion(policy, false, config.serverAuth.acl);
  suggestion.add(readDecision(line({ ...GET, reason: "approval_required", ...approval("requested") })).calls[0]);
  expect([suggestion.calls, suggestion.unused(config.serverAuth.acl)]).toEqual([1, []]);
});

it.each([
  [undefined, undefined, "needs_approval approvals[0]"],
  ["args.n == 1", '{"n":1}', "needs_approval approvals[0]"],
  ["args.n == 1", "{}", "needs_approval approvals[0]"],
  ["args.n == 1", '{"n":2}', "allow dev[0]"],
  ["args.n == 1", undefined, "conditional approvals[0]"],
  ["has(claims.temp)", "{}", "conditional approvals[0]"],
])("under an approval rule with the condition %s, a call with the arguments %s is: %s", (when, args, expected) => {
  const caller = { subject: "ana", roles: ["dev"], claims: null };
  const target = { kind: "tool", server: "s", name: "get_key" };
  const { decision, rule } = tryCallWithKnownTools(approving({ when }), { caller, target, args });
  expect(`${decision} ${rule}`).toBe(expected);
});

it("a role that brings an approval rule counts as one that must not be missed", () => {
  const denying = (rule) => [...roleNamesOf(approving(rule).config.serverAuth).denying];
  expect([{}, { roles: ["temp"] }, { when: "'temp' in roles" }].map(denying)).toEqual([[], ["temp"], ["temp"]]);
});
