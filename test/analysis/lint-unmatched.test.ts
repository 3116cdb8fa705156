import { describe, expect, it } from "vitest";
import { lint } from "../../src/analysis/lint/lint.js";
import { formatProblem } from "../../src/config/problems.js";
import { logPolicyWarnings } from "../../src/service/policy-warnings.js";
import { load } from "../support/config.js";

const ISSUER = { issuer: "https://id.example", audience: "a" };
const DENY = { server: "db", access: "write", deny: true };
const STATIC = { providers: ["bearer"], bearer: { tokens: { t: { subject: "ana", roles: ["dev"] } } } };
const SSO = {
  providers: ["jwt", "oauth_as"],
  jwt: { issuers: [ISSUER] },
  oauthAs: {
    issuerUrl: "https://mcp.example",
    jwtSecret: "s".repeat(32),
    trustedSourceCidrs: ["127.0.0.1/32"],
    redirectUriAllowlist: ["https://app.example/cb"],
  },
};

const loaded = (serverAuth, rest = {}) =>
  load({
    mcpServers: { db: { command: "db" } },
    console: { enabled: serverAuth.providers === undefined },
    serverAuth: { ...(serverAuth.providers ? {} : SSO), acl: { default: "deny" }, ...serverAuth },
    ...rest,
  });

function findings(serverAuth, rest = {}, known = new Map()): string[] {
  const { config, locate } = loaded(serverAuth, rest);
  return lint(config, known).map((problem) => formatProblem(locate(problem)));
}

const approval = (keys) => ({ approvals: [{ tools: ["db__*"], approvers: "self", ...keys }] });
const rule = (keys) => ({ rules: [{ tools: ["db__*"], policy: "deny", ...keys }] });
const limit = (keys) => ({ rateLimits: [{ limit: 1, window: "1h", ...keys }] });
const scope = (keys) => ({ scopes: [{ require: ["s"], ...keys }] });
const grant = (keys) => ({ acl: { roles: { dev: [{ ...DENY, ...keys }] } } });
const issuer = (keys) => ({ jwt: { issuers: [{ ...ISSUER, ...keys }] } });

const NAME_PLACES = {
  "a role of the ACL": (name) => ({ acl: { roles: { [name]: [DENY] } } }),
  "a subject of the ACL": (name) => ({ acl: { subjects: { [name]: { extra: [DENY] } } } }),
  "a role of the shadow ACL": (name) => ({ shadowAcl: { roles: { [name]: [DENY] } } }),
  "a rule's role": (name) => ({ acl: rule({ roles: [name] }) }),
  "a shadow rule's subject": (name) => ({ shadowAcl: rule({ subjects: [name] }) }),
  "a rate limit's role": (name) => limit({ roles: [name] }),
  "a rate limit's subject": (name) => limit({ subjects: [name] }),
  "an approval's role": (name) => approval({ roles: [name] }),
  "an approval's subject": (name) => approval({ subjects: [name] }),
  "an approver's role": (name) => approval({ approvers: { roles: [name] } }),
  "an approver": (name) => approval({ approvers: { subjects: [name] } }),
  "an allowed group": (name) => issuer({ allowedGroups: [name] }),
  "an allowed domain": (name) => issuer({ allowedDomains: [name] }),
  "a mapped group": (name) => issuer({ roleMap: { [name]: "dev" } }),
};

describe.each(Object.entries(NAME_PLACES))("%s", (_place, write) => {
  it.each(["*@acme.example", "team-?", "{a,b}", "dev "])("is reported as %j", (name) => {
    expect(findings(write(name))).toEqual([expect.stringMatching(/(restricts|matches) nobody/)]);
  });

  it("passes as a plain name", () => {
    expect(findings(write("acme.example"))).toEqual([]);
  });
});

describe('"*" alone', () => {
  it.each(["a role of the ACL", "a subject of the ACL", "an allowed group"])("is reported as %s", (place) => {
    expect(findings(NAME_PLACES[place]("*"))).toEqual([expect.stringContaining("is no pattern")]);
  });

  it("is reported as a role of the console", () => {
    const console = { enabled: true, roles: { "mgmt.read": ["*"] } };
    expect(findings({}, { console })).toEqual([expect.stringContaining("is no pattern")]);
  });

  it.each(["a rule's role", "a rate limit's subject", "an approval's role", "an approver"])(
    "is anyone as %s",
    (place) => {
      expect(findings(NAME_PLACES[place]("*"))).toEqual([]);
    },
  );
});

it("takes a role with a star for a name where a token has that very role", () => {
  const bearer = { tokens: { t: { subject: "ana", roles: ["db:*"] } } };
  expect(findings({ ...STATIC, bearer, acl: { roles: { "db:*": [DENY] } } })).toEqual([]);
});

describe("where the file names every caller", () => {
  it("reports a deny for a subject that no token has", () => {
    expect(findings({ ...STATIC, acl: rule({ subjects: ["Ana"] }) })).toEqual([
      expect.stringContaining("no static token or workload has it"),
    ]);
  });

  it("passes an allow for a role that nobody has yet", () => {
    expect(findings({ ...STATIC, acl: rule({ roles: ["ops"], policy: "allow" }) })).toEqual([]);
  });

  it("reports scopes that no token is held to", () => {
    expect(findings({ ...STATIC, ...scope({}) })).toEqual([expect.stringContaining("holds for nobody")]);
  });
});

it.each([
  [grant({ tools: ["db__delete"] }), grant({ tools: ["delete"] }), 'without "db__"'],
  [grant({ tools: ["{drop,delete}_*"] }), grant({ tools: ["drop_*"] }), 'only "*" is special'],
  [grant({ tools: ["delete "] }), grant({ tools: ["delete"] }), "white space"],
  [grant({ tools: [""] }), grant({ tools: [""], access: "*", resources: ["x://a?b"] }), "names no tool"],
  [grant({ when: "false" }), grant({ when: "true" }), '"when" is false'],
  [{ acl: rule({ tools: ["db__delete_?"] }) }, { acl: rule({}) }, 'only "*" is special'],
  [approval({ tools: ["db__drop|delete"] }), approval({}), 'only "*" is special'],
  [limit({ tools: ["delete"] }), limit({ tools: ["*delete"] }), "server__name"],
  [limit({ tools: ["bd__*"] }), limit({ tools: ["db__x://a?b=*"] }), "no server"],
  [scope({ tools: ["delete_*"] }), scope({ tools: ["*__delete_*"] }), "no server"],
  [scope({ methods: ["tool/call"] }), scope({ methods: ["tools/*"] }), "no such method"],
  [scope({ methods: ["a/b"] }), { ...scope({ methods: ["a/b"] }), allowedMethods: ["a/b"] }, "no such method"],
  [issuer({ allowedGroups: [] }), issuer({}), "lets nobody in"],
  [issuer({ allowedDomains: ["@acme.example"] }), issuer({}), "the domain alone"],
])("reports a rule that matches nothing, and not its neighbour: %j", (bad, good, message) => {
  expect({ bad: findings(bad), good: findings(good) }).toEqual({ bad: [expect.stringContaining(message)], good: [] });
});

it("reports a pin that has the server's prefix", () => {
  const routes = [{ path: "/db", server: "db", tool_acl: { write: ["db__get"] } }];
  expect(findings({}, { routes })).toEqual([expect.stringContaining("routes[0].tool_acl.write[0]")]);
});

it("passes a prefix that the server's own tools have", () => {
  expect(findings(grant({ tools: ["db__delete"] }), {}, new Map([["db", ["db__delete"]]]))).toEqual([]);
});

describe("the log of serve", () => {
  function logged(serverAuth, lockedTools?): string[] {
    const { config, locate } = loaded(serverAuth);
    const lines: string[] = [];
    const log = { warn: ({ problem }) => lines.push(problem), info: () => {} };
    logPolicyWarnings({ ...config, lockedTools }, locate, log as never);
    return lines;
  }

  const many = Object.fromEntries(
    Array.from({ length: 600 }, (_, index) => [`role${index}`, [{ server: "db", access: "read" }]]),
  );

  it("has a deny for nobody in a policy too large to check whole", () => {
    expect(logged({ acl: { roles: { ...many, "*": [DENY] } } })).toEqual([expect.stringContaining("restricts nobody")]);
  });

  it("has a deny of no tool in a policy too large to check whole", () => {
    const acl = { roles: { ...many, dev: [{ ...DENY, tools: ["delte"] }] } };
    const lock = new Map([["db", new Map([["delete", {}]])]]);
    expect(logged({ acl }, lock)).toEqual([expect.stringContaining('no tool matches "delte"')]);
  });
});
