import fc from "fast-check";
import { expect, it } from "vitest";
import { compileGlob } from "../../src/policy/glob.js";
import { Policy } from "../../src/policy/policy.js";
import { resolveTarget } from "../../src/policy/target.js";
import { EMPTY_CATALOG } from "../../src/policy/tool-classes.js";
import { load } from "../support/config.js";
import { acls, callers, targets } from "../support/policies.js";

const policyOf = (acl) => new Policy(load({ serverAuth: { acl } }).config, EMPTY_CATALOG);

/** The documented rules, read slowly from the configuration as written. Gives the outcome and the rules that may be named. */
const slow = {
  glob(pattern, text) {
    if (pattern === "") return text === "";
    if (pattern[0] !== "*") return pattern[0] === text[0] && slow.glob(pattern.slice(1), text.slice(1));
    return slow.glob(pattern.slice(1), text) || (text !== "" && slow.glob(pattern, text.slice(1)));
  },

  ruleList(acl, caller, { kind, server, name }) {
    const admits = (list = [], held) =>
      list.length === 0 || list.includes("*") || held.some((one) => list.includes(one));
    for (const [index, rule] of kind === "tool" ? acl.rules.entries() : []) {
      if (!admits(rule.subjects, [caller.subject]) || !admits(rule.roles, caller.roles)) continue;
      if (rule.tools.some((pattern) => slow.glob(pattern, `${server}__${name}`)))
        return [rule.policy === "allow", [`legacy[${index}]`]];
    }
    return [acl.default !== "deny", ["legacy:default"]];
  },

  roles(acl, caller, { kind, server, name }, toolClass) {
    const own = (map = {}, key) => (Object.hasOwn(map, key) ? map[key] : undefined);
    const entry = own(acl.subjects, caller.subject);
    const tag = (owner, grants = []) => grants.map((grant, index) => ({ ...grant, id: `${owner}[${index}]` }));
    const held = [...caller.roles, ...(entry?.roles ?? [])].flatMap((role) => tag(role, own(acl.roles, role)));
    const covers = { read: ["read", "resource", "prompt"], write: ["write", "ambiguous"] };
    const matching = [...held, ...tag(`${caller.subject}.extra`, entry?.extra)].filter((grant) => {
      const names = grant[`${kind}s`] ?? [];
      return (
        [grant.server].flat().some((pattern) => slow.glob(pattern, server)) &&
        (grant.access === "*" || covers[grant.access].includes(kind === "tool" ? toolClass : kind)) &&
        (names.length === 0 || names.some((pattern) => slow.glob(pattern, name)))
      );
    });
    const denies = matching.filter((grant) => grant.deny);
    if (denies.length > 0) return [false, denies.map(({ id }) => id)];
    if (acl.strictClassification && kind === "tool" && toolClass === "ambiguous")
      return [false, ["strictClassification"]];
    return matching.length > 0 ? [true, matching.map(({ id }) => id)] : [acl.default !== "deny", ["default"]];
  },
};

it("agrees with a plain, slow reading of the rules on random policies", () => {
  const question = fc.tuple(callers, targets, fc.constantFrom("read", "write", "ambiguous"));
  const seen = new Set();
  fc.assert(
    fc.property(acls, fc.array(question, { minLength: 20, maxLength: 20 }), (acl, questions) => {
      const policy = policyOf(acl);
      for (const [caller, target, toolClass] of questions) {
        const verdict = policy.decide(caller, target, target.kind === "tool" ? toolClass : undefined);
        const [allowed, rules] = (acl.rules ? slow.ruleList : slow.roles)(acl, caller, target, toolClass);
        expect(verdict.allowed).toBe(allowed);
        expect(rules).toContain(verdict.rule);
        seen.add(`${allowed} ${verdict.rule.replace(/^(dev|ops)\[.*|^\w+(?=\.extra)|\[\d+\]/g, "")}`);
        const alwaysListed = acl.rules !== undefined && target.kind !== "tool";
        expect(policy.lists(caller, target)).toBe(alwaysListed || policy.decide(caller, target).allowed);
      }
    }),
    { numRuns: 1500 },
  );
  // Each outcome by a rule, a role, an extra grant and both defaults, and the strict denial.
  expect(seen.size).toBe(11);
});

it("matches globs as the slow reading does", () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 });
  fc.assert(
    fc.property(text("a", "b", "*", "?"), text("a", "b", "?"), (pattern, name) => {
      expect(compileGlob(pattern)(name)).toBe(slow.glob(pattern, name));
    }),
    { numRuns: 20_000 },
  );
});

it("finishes on a glob that would make a backtracking matcher hang", () => {
  expect(compileGlob(`${"*a".repeat(50)}*b*`)("a".repeat(1e6))).toBe(false);
});

it("allows everything with no ACL, and follows the default with an empty one", () => {
  const ask = (acl) => policyOf(acl).decide({ subject: "a", roles: [] }, { kind: "tool", server: "s", name: "drop" });
  expect([ask(undefined).allowed, ask({}).allowed, ask({ default: "deny" }).allowed]).toEqual([true, true, false]);
});

it("holds a deny on a resource for other spellings of its URI", () => {
  const deny = { server: "s", access: "read", deny: true, resources: ["file:///secret/*", "https://host/key"] };
  const policy = policyOf({ roles: { dev: [deny] } });
  const allows = (name) =>
    policy.decide({ subject: "a", roles: ["dev"] }, { kind: "resource", server: "s", name }).allowed;
  const spellings = [
    "FILE:///secret/a",
    "file:///%73ecret/a",
    "file://localhost/secret/a",
    "file:////secret/a",
    "https://HOST:443/key?x#y",
    "https://host//key/",
  ];
  expect(spellings.filter(allows)).toEqual([]);
  expect(allows("file:///public/a%20b")).toBe(true);
});

it("widens a pattern for a deny and not for an allow, whichever of the two comes first", () => {
  const allow = { server: "s", access: "read", resources: ["https://HOST/*"] };
  const deny = { ...allow, deny: true };
  for (const roles of [
    { in: [allow], out: [deny] },
    { out: [deny], in: [allow] },
  ]) {
    const policy = policyOf({ roles });
    const ruleFor = (role) =>
      policy.decide({ subject: "a", roles: [role] }, { kind: "resource", server: "s", name: "https://host/a" }).rule;
    expect([ruleFor("in"), ruleFor("out")]).toEqual(["default", "out[0]"]);
  }
});

it("splits a full name at the first separator", () => {
  expect(resolveTarget("tool", "my-db__a__b", undefined)).toEqual({ kind: "tool", server: "my-db", name: "a__b" });
  expect(resolveTarget("tool", "a__b", "s")).toEqual({ kind: "tool", server: "s", name: "a__b" });
  for (const name of ["drop", "__drop", "s__", "s__ drop"])
    expect(resolveTarget("tool", name, undefined)).toBeUndefined();
});
