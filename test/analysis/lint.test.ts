import { expect, it } from "vitest";
import { lintConditions } from "../../src/analysis/lint/conditions.js";
import { lint } from "../../src/analysis/lint/lint.js";
import { Policy } from "../../src/policy/policy.js";
import { load } from "../support/config.js";
import { oauthAuth } from "../support/oauth.js";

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

function approvalWarnings(rules) {
  const approvals = rules.map((rule) => ({ tools: ["a__put_x"], approvers: { roles: ["sso:lead"] }, ...rule }));
  const upstreams = [{ name: "sso", issuer: "https://idp.example", clientId: "c", rolePrefix: "sso:" }];
  const serverAuth = oauthAuth("https://mcp.example", { trustedSourceCidrs: [], upstreams }, { approvals });
  const { config } = load({ mcpServers: { a: { command: "a" } }, console: { enabled: true }, serverAuth });
  const known = new Map([["a", ["get_x", "put_x"]]]);
  const tool = (_server, name) => ({ name, inputSchema: { type: "object", properties: { path: {} } } });
  return [...lint(config, known), ...lintConditions(config, new Policy(config, { tool }).classes, known)]
    .filter(({ path }) => String(path).includes("approvals"))
    .map(({ message }) => message);
}
const SELF = { tools: ["a__*"], approvers: "self" };

it.each([
  [[{ tools: ["put_x"] }], [{ tools: ["*put_x"] }], "can never match"],
  [[{ tools: ["c__*"] }], [{ tools: ["a*__*"] }], "no server matches"],
  [[{ tools: ["A__put_x"] }], [{}], '"a__put_x" differs by case'],
  [[{ tools: ["*__Put_*"] }], [{ tools: ["*__put_*"] }], "no tool matches"],
  [[SELF, {}], [{}, SELF], "approve their own calls"],
  [[SELF, { tools: ["*__get_x", "a__put_x"] }], [{ ...SELF, tools: ["a__get_x"] }, { tools: ["a__*"] }], "in part"],
  [[{}, {}], [{ when: "args.path == 'a'" }, {}], "shadowed by approvals[0]"],
  [[{ approvers: { roles: ["lead"] } }], [{}], 'nothing gives the approver role "lead"'],
  [[{ ...SELF, subjects: ["reader"] }], [{ ...SELF, subjects: ["ana"] }], "static tokens"],
  [[{ when: "args.path.startsWith('/a')" }], [{ when: "pathWithin(args.path, '/a')" }], "pathWithin"],
  [[{ when: "args.file == 'a'" }], [{ when: "args.path == 'a'" }], "not an argument of a__put_x"],
])("the approval rules %j get a warning, and %j none", (faulty, sound, message) => {
  expect(approvalWarnings(faulty)).toEqual([expect.stringContaining(message)]);
  expect(approvalWarnings(sound)).toEqual([]);
});
