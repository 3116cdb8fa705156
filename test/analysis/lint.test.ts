import { expect, it } from "vitest";
import { lint } from "../../src/analysis/lint/lint.js";
import { load } from "../support/config.js";

const warnings = (acl, rest = {}) => {
  const { config } = load({ mcpServers: { a: { command: "a" }, b: { command: "b" } }, serverAuth: { acl, ...rest } });
  return lint(config, new Map([["a", ["get_x", "put_x"]]])).map(({ message }) => message);
};
const grants = (...list) => ({ roles: { dev: list.map((grant) => ({ server: "a", access: "write", ...grant })) } });
const rules = (...list) => ({ rules: list.map((rule) => ({ policy: "allow", ...rule })) });

it.each([
  [grants({ server: [] }), grants({ server: ["a", "b"] }), "can never match"],
  [grants({ server: "c*" }), grants({ server: "a*" }), "no server matches"],
  [grants({ tools: ["get_y"] }), grants({ server: "*", tools: ["get_y"] }), 'no tool matches "get_y"'],
  [grants({ resources: ["x:*"] }), grants({ resources: [""] }), "covers no resource"],
  [
    grants({ access: "read", tools: ["get_*"] }),
    grants({ access: "read", tools: ["get_*"], resources: [""] }),
    "also opens every resource",
  ],
  [
    grants({ tools: ["put_x"] }, { tools: ["p*"], deny: true }),
    grants({ tools: ["put_x"] }, { tools: ["p*"], deny: true, when: "true" }),
    "shadowed by the deny at [1]",
  ],
  [rules({ tools: [] }), rules({ tools: ["*"] }), "can never match"],
  [rules({ tools: ["get_x"] }), rules({ tools: ["*get_x"] }), "server__tool"],
  [rules({ tools: ["c__x"] }), rules({ tools: ["b__x"] }), "no server is named"],
  [rules({ tools: ["a__x"] }), rules({ tools: ["a__*x"] }), "no tool matches"],
  [
    rules({ tools: ["a__*"] }, { tools: ["a__get_*"], roles: ["r"] }),
    rules({ tools: ["a__*"], roles: ["r"] }, { tools: ["a__get_*"] }),
    "shadowed by rules[0]",
  ],
])("warns of a mistake, and not of its neighbour (%#)", (bad, good, message) => {
  expect([warnings(bad), warnings(good)]).toEqual([[expect.stringContaining(message)], []]);
});

it("warns of roles that the ACL does not define", () => {
  const rest = {
    bearer: { tokens: { t: { subject: "a", roles: ["dev", "deb"] } } },
    rateLimits: [{ roles: ["ops"], limit: null }],
  };
  expect(warnings(grants({}), rest)).toEqual(
    ["deb", "ops"].map((role) => `the role "${role}" is not defined in the ACL`),
  );
});
