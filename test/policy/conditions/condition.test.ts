import { Environment } from "@marcbachmann/cel-js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Budget } from "../../../src/policy/budget.js";
import { Arguments } from "../../../src/policy/conditions/arguments.js";
import { Condition } from "../../../src/policy/conditions/condition.js";
import { FALSE, TRUE } from "../../../src/policy/conditions/outcomes.js";
import { Policy } from "../../../src/policy/policy.js";
import { EMPTY_CATALOG } from "../../../src/policy/tool-classes.js";
import { errorsOf, load } from "../../support/config.js";
import { decider } from "../../support/decide.js";
import { startIssuer } from "../../support/issuer.js";
import { bearer, call, request } from "../../support/rpc.js";

const aclOf = (...extra) => ({
  default: "deny",
  subjects: { anonymous: { extra: extra.map((grant) => ({ server: "s", access: "*", ...grant })) } },
});
const reasonUnder = async (grants, body) => (await decider({ serverAuth: { acl: aclOf(...grants) } })(body)).reason;
const allowing = (when, args) => reasonUnder([{ when }], call("s__t", args));
const denying = (when, args) => reasonUnder([{}, { when, deny: true }], call("s__t", args));

it.each([
  ["args.repo == 'a/b'", { repo: "a/b" }, { repo: "a/c" }],
  ["args.a - (args.b - args.c) <= 0.0", { a: 1, b: 5, c: 3 }, { a: 5, b: 5, c: 3 }],
  ["(args.a + 1.0) * -(args.a - 3.0) == (args.b ? (4.0) : 1e21)", { a: 1, b: true }, { a: 1, b: false }],
  ["args.n > 0.0000000001 == !(args.s != '😀')", { n: 1, s: "😀" }, { n: 1e-11, s: "😀" }],
  ["args.o == {'a': [1.0, null], 'b': size('xy')}", { o: { a: [1, null], b: 2 } }, { o: { a: [1], b: 2 } }],
  ["args.p.q == 'a'", { p: { q: "a", constructor: 1 }, constructor: "x" }, { p: { q: "b" }, constructor: "x" }],
  ["args.limit <= 100", { limit: 100 }, { limit: 100.5 }],
  ["!has(args.depth) || args.depth in ['summary']", {}, { depth: "full" }],
  ["args.paths.all(p, p.startsWith('/srv/'))", { paths: ["/srv/a"] }, { paths: ["/srv/a", "/etc"] }],
  [String.raw`args.q.matches('^\\w+$') && server == 's' && tool == 't'`, { q: "a" }, { q: "a\n" }],
])("%s holds for %j and not for %j, in an allow and in a deny", async (when, yes, no) => {
  expect([await allowing(when, yes), await allowing(when, no)]).toEqual(["allowed", "acl_denied"]);
  expect([await denying(when, yes), await denying(when, no)]).toEqual(["acl_denied", "allowed"]);
});

it.each([
  ["a missing argument", "args.n > 1", {}],
  ["a wrong type", "args.n > 1", { n: "2" }],
  ["a result that is not true or false", "args.n", { n: 1 }],
  ["loops that would take long", "args.a.all(x, args.a.all(y, x + y >= 0.0))", { a: Array(5000).fill(1) }],
  ["a loop over a long text's parts", "args.a.split('').all(x, args.a.contains(x))", { a: "x".repeat(100_000) }],
])("never allows on %s", async (_name, when, args) => {
  for (const source of [when, `!(${when})`])
    expect([await allowing(source, args), await denying(source, args)]).toEqual(["acl_denied", "acl_denied"]);
});

it("matches in linear time, and does not mind a large argument that it does not read", async () => {
  expect(await denying("args.q.matches('^(a+)+$')", { q: `${"a".repeat(10_000)}!` })).toBe("allowed");
  expect(await allowing("args.a.all(x, x > 0)", { a: [1], content: "x".repeat(3_000_000) })).toBe("allowed");
});

describe("spellings", () => {
  it.each([
    ["args.path == 'a'", { path: "a", Path: "b" }],
    ["!has(args.force)", { FORCE: true }],
    ["!('force' in args)", { "force\0": true }],
    ["args['kind'] == 'a'", { kind: "a", "\u212aind": "b" }],
    ["args.items.all(i, i.id == 1)", { items: [{ id: 1, ID: 2 }] }],
    ["!args.exists(k, k in ['force'])", { Force: true }],
    ["!['force'].exists(k, k in args)", { Force: true }],
    ["args.o != {'force': true}", { o: { Force: true } }],
    ["args.all(key, args[key] == 1)", { a: 1, A: 1 }],
  ])("under %s refuse %j", async (when, args) => {
    expect(await allowing(when, args)).toBe("ambiguous_key");
  });

  it("of arguments that it does not read are the tool's business", async () => {
    expect(await allowing("args.path == 'a'", { path: "a", b: 1, B: 2, content: { PATH: 1 } })).toBe("allowed");
    expect(await denying("has(args.force)", '{"force":true}')).toBe("invalid_params");
  });
});

it("reads the caller's token, and keeps of it only the claims that are read", async () => {
  const issuer = await startIssuer();
  const when = "claims.team == args.team && 'a' in scopes && client == 'app' && subject == 'ana' && 'extra' in roles";
  const acl = {
    default: "deny",
    roles: { extra: [{ server: "s", access: "*", when }] },
    subjects: { ana: { roles: ["extra"] } },
  };
  const ask = decider({
    serverAuth: { providers: ["jwt"], jwt: { issuers: [issuer.config()] }, acl, scopeHierarchy: { all: ["a"] } },
  });
  const headers = bearer(await issuer.sign({ team: "red", scope: "all", azp: "app", phone: "private" }));
  const { reason, facts } = await ask(call("s__t", { team: "red" }), { headers });
  expect([reason, facts.identity.claims]).toEqual(["allowed", { team: "red" }]);
  expect((await ask(call("s__t", { team: "blue" }), { headers })).reason).toBe("acl_denied");
});

it("applies to a prompt's arguments, and lets them be completed", async () => {
  const reasons = ["a", "b"].map((x) =>
    reasonUnder([{ when: "args.x == 'a'" }], request("prompts/get", { name: "s__p", arguments: { x } })),
  );
  reasons.push(
    reasonUnder(
      [{ when: "args.x == 'a'" }],
      request("completion/complete", { ref: { type: "ref/prompt", name: "s__p" } }),
    ),
  );
  expect(await Promise.all(reasons)).toEqual(["allowed", "acl_denied", "allowed"]);
});

it.each([
  ["args.a ==", "not a valid condition"],
  ["user == 'a'", "Unknown variable: user"],
  ["subject", "true or false"],
  ["args.a.matches(args.b)", "written out"],
  ["args.a.matches('(?=a)')", "regexp"],
])("refuses %s at load", (when, message) => {
  expect(errorsOf({ serverAuth: { acl: aclOf({ when }) } })).toEqual([
    expect.stringMatching(new RegExp(`extra\\[0\\]\\.when.*${message}`)),
  ]);
});

/** Formulas in which `ARG` stands for an argument that no other term reads. */
const term = fc.constantFrom("ARG > 0", "ARG > 0", "subject == 'anonymous'", "subject == 'ben'", "claims.missing == 1");
const { formula } = fc.letrec((self) => ({
  formula: fc.oneof(
    { maxDepth: 2 },
    term,
    self("formula").map((inner) => `!(${inner})`),
    fc.tuple(self("formula"), fc.constantFrom("&&", "||"), self("formula")).map((parts) => `(${parts.join(" ")})`),
  ),
}));

function withArguments(formulas) {
  let count = 0;
  const sources = formulas.map((text) => text.replaceAll("ARG", () => `args.a${count++}`));
  const all = Array.from({ length: count }).reduce(
    (sets, _, n) => sets.flatMap((set) => [set, ...[0, 1].map((value) => ({ ...set, [`a${n}`]: value }))]),
    [{}],
  );
  return { sources, all };
}

it("agrees with the CEL library on whole formulas", () => {
  const cel = new Environment({ unlistedVariablesAreDyn: true });
  fc.assert(
    fc.property(formula, (text) => {
      const { sources, all } = withArguments([text]);
      const condition = new Condition(sources[0]);
      for (const args of all) {
        const variables = { args, subject: "anonymous", claims: {} };
        let whole;
        try {
          whole = cel.evaluate(sources[0], variables);
        } catch {
          whole = undefined;
        }
        const budget = new Budget();
        const input = {
          variables: { ...variables, claims: new Map() },
          args: new Arguments(args, undefined, budget),
          budget,
        };
        expect({ [TRUE]: true, [FALSE]: false }[condition.outcomes(input)]).toBe(whole);
      }
    }),
  );
});

it("lists a tool exactly when some arguments allow it", () => {
  const grants = fc.array(fc.record({ when: fc.option(formula, { nil: undefined }), deny: fc.boolean() }), {
    maxLength: 3,
  });
  const seen = new Set();
  fc.assert(
    fc.property(grants, fc.constantFrom("allow", "deny"), (list, fallback) => {
      fc.pre(
        list
          .map(({ when }) => when)
          .join()
          .split("ARG").length <= 5,
      );
      const { sources, all } = withArguments(list.map(({ when = "" }) => when));
      const acl = {
        ...aclOf(...list.map(({ deny }, n) => ({ deny, when: sources[n] || undefined }))),
        default: fallback,
      };
      const policy = new Policy(load({ serverAuth: { acl } }).config, EMPTY_CATALOG);
      const [caller, target] = [
        { subject: "anonymous", roles: [] },
        { kind: "tool", server: "s", name: "t" },
      ];
      const allowed = all.map((args) => policy.decide(caller, target, undefined, args).allowed);
      expect([policy.lists(caller, target), policy.decidePartially(caller, target).worst.allowed]).toEqual([
        allowed.includes(true),
        !allowed.includes(false),
      ]);
      seen.add([...new Set(allowed)].sort().join());
    }),
    { numRuns: 300 },
  );
  expect(seen.size).toBe(3);
});
