import fc from "fast-check";
import { expect, it } from "vitest";
import { Policy } from "../../src/policy/policy.js";
import { EMPTY_CATALOG } from "../../src/policy/tool-classes.js";
import { load } from "../support/config.js";
import { acls, callers } from "../support/policies.js";

const policyOf = (acl) => new Policy(load({ serverAuth: { acl } }).config, EMPTY_CATALOG);
const ANA = { subject: "ana", roles: ["r"] };
const TOOLS_ALONE = { resources: [""], prompts: [""] };
const grants = (...r) => ({ default: "deny", roles: { r } });
const rules = (fallback, ...listed) => ({
  default: fallback,
  rules: listed.map(([policy, ...tools]) => ({ policy, tools })),
});

it.each([
  ["a grant on one tool", grants({ server: "db", access: "read", tools: ["a"] }), true],
  ["a grant that depends on the arguments", grants({ server: "d*", access: "*", when: "args.n < 3" }), true],
  ["a grant that depends on the tool", grants({ server: "db", access: "*", when: 'tool == "a"' }), true],
  ["a grant on another server", grants({ server: "other", access: "*" }), false],
  ["a grant for another subject", grants({ server: "db", access: "*", when: 'subject == "ben"' }), false],
  [
    "a grant that a deny takes back",
    grants({ server: "db", access: "read" }, { server: "*", access: "read", deny: true }),
    false,
  ],
  [
    "a grant that a deny takes back in part",
    grants({ server: "db", access: "*" }, { server: "db", access: "write", deny: true }),
    true,
  ],
  [
    "a default allow and a deny of the server",
    { default: "allow", roles: { r: [{ server: "db", access: "*", deny: true }] } },
    false,
  ],
  ["a grant that names nothing", grants({ server: "db", access: "*", tools: [""], ...TOOLS_ALONE }), false],
  [
    "a grant of everything under a deny of **",
    grants({ server: "db", access: "*" }, { server: "db", access: "*", tools: ["**"], deny: true }),
    false,
  ],
  [
    "a grant of a tool under a deny of its like",
    grants(
      { server: "db", access: "*", tools: ["get_a"], ...TOOLS_ALONE },
      { server: "db", access: "*", tools: ["get_*"], ...TOOLS_ALONE, deny: true },
    ),
    false,
  ],
  ["a rule on one of its tools", rules("deny", ["allow", "db__a"]), true],
  ["a rule on a tool of any server", rules("deny", ["allow", "*__get_*"]), true],
  ["a rule on a server with a longer name", rules("deny", ["allow", "dbx__*"]), false],
  ["a rule after one that denies the server", rules("allow", ["deny", "db__*"], ["allow", "db__a"]), false],
  ["a rule that denies some of its tools", rules("allow", ["deny", "db__a*"]), true],
])("says whether %s is an allow on the server", (_name, acl, hasAllow) => {
  expect(policyOf(acl).hasAllow(ANA, "db")).toBe(hasAllow);
});

it("allows all resources under a deny that names tools alone", () => {
  const acl = grants(
    { server: "db", access: "*" },
    { server: "db", access: "*", tools: ["a"], ...TOOLS_ALONE, deny: true },
  );
  expect(policyOf(acl).allowsAllResources(ANA, "db")).toBe(true);
});

it("never says that a caller has no allow where a call is allowed, nor that all resources are where one is denied", () => {
  const names = fc.constantFrom("a", "b", "ab", "ba");
  fc.assert(
    fc.property(
      acls,
      callers,
      names,
      names,
      fc.constantFrom("read", "write"),
      (acl, caller, server, name, toolClass) => {
        const policy = policyOf(acl);
        const mayCall = policy.decide(caller, { kind: "tool", server, name }, toolClass).allowed;
        const mayRead = policy.decide(caller, { kind: "resource", server, name: `${name}:a` }).allowed;
        expect(!mayCall || policy.hasAllow(caller, server)).toBe(true);
        expect(mayRead || !policy.allowsAllResources(caller, server)).toBe(true);
      },
    ),
    { numRuns: 300 },
  );
});
