import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ConfigError, formatProblem } from "../../src/config/problems.js";
import { configSchema } from "../../src/config/schema/root.js";
import { homesOf } from "../../src/config/schema-places.js";
import { errorsOf, load, TEAM } from "../support/config.js";

const SECRET = "s".repeat(32);
const ISSUER = "https://id.example";
const DENY = { server: "db", access: "write", deny: true };
const APPROVALS = [{ tools: ["db__delete"], approvers: "self" }];

/** Has every key of `serverAuth`, and an object at each kind of place. */
const FULL = {
  mcpServers: {
    db: { command: "db", env: { A: "b" }, tool_acl: { read: ["get"] } },
    web: {
      url: "https://web.example/mcp",
      headers: { a: "b" },
      auth: { type: "client_credentials", tokenUrl: `${ISSUER}/token`, clientId: "c" },
    },
    cursor: { url: "https://cursor.example/mcp", auth: { CLIENT_ID: "c" }, transport: { type: "http" } },
  },
  routes: [{ path: "/direct", server: "direct", tool_acl: { read: ["get"] } }],
  serverAuth: {
    providers: ["bearer", "forwarded", "jwt", "introspection", "oauth_as", "workload"],
    publicUrl: "https://mcp.example",
    answerDiscovery: true,
    bearer: { tokens: { t: { subject: "ana", roles: ["dev"] } } },
    forwarded: { header: "x-user" },
    jwt: { issuers: [{ issuer: ISSUER, audience: "a", roleMap: { g: "dev" } }] },
    introspection: { issuer: ISSUER, audience: "a", clientId: "c" },
    workload: { principals: { "spiffe://mesh.example/ns/a/sa/b": { roles: ["dev"] } } },
    oauthAs: {
      issuerUrl: "https://mcp.example",
      jwtSecret: SECRET,
      redirectUriAllowlist: ["https://app.example/cb"],
      upstreams: [{ name: "id", issuer: ISSUER, clientId: "c", parameters: { a: "b" } }],
      clients: [{ clientId: "ci", jwks: { keys: [{ kty: "EC" }] } }],
      clientDocuments: { "https://app.example/client": { redirect_uris: ["https://app.example/cb"] } },
      registration: { enabled: false },
    },
    acl: { default: "deny", roles: { dev: [DENY] }, subjects: { ana: { extra: [DENY] } } },
    shadowAcl: { rules: [{ tools: ["db__*"], policy: "deny" }] },
    toolLock: { path: "tools.lock.json" },
    scopes: [{ tools: ["db__*"], require: ["db"] }],
    scopeHierarchy: { admin: ["db"] },
    rateLimits: [{ limit: 1, window: "1h" }],
    approvals: [{ tools: ["db__*"], approvers: { roles: ["dev"] } }],
    approvalWebhook: "https://hooks.example/a",
    trustedProxies: ["10.0.0.0/8"],
    maxFailuresPerMinute: 5,
    denyStatus: 403,
    allowedMethods: ["events/poll"],
    allowedOrigins: ["https://app.example"],
    assertionSecret: SECRET,
    previousAssertionSecrets: ["p".repeat(32)],
    limits: { maxBatchSize: 2 },
  },
  store: { url: "memory:" },
  audit: { output: "stdout" },
  console: { enabled: true, roles: { "mgmt.read": ["dev"] } },
  aggregator: { maxSessions: 5 },
  outbound: {},
  editor: { settings: {} },
};

function problemsOf(config): string[] {
  try {
    return load(config).warnings.map(formatProblem);
  } catch (fault) {
    if (!(fault instanceof ConfigError)) throw fault;
    return fault.problems.map(formatProblem);
  }
}

function placesIn(value, path: string[] = []): string[][] {
  if (typeof value !== "object") return [];
  const inner = Object.entries(value).flatMap(([key, item]) => placesIn(item, [...path, key]));
  return Array.isArray(value) ? inner : [path, ...inner];
}

describe("a key of serverAuth in another place", () => {
  const keys = Object.keys(FULL.serverAuth);
  const placesFor = (key: string) =>
    placesIn(FULL).filter((place) => place[0] !== "serverAuth" || (place.length > 1 && place[1] !== key));

  /** The places at which nothing is said of the key that is not said when it is simply left out. */
  function silentPlaces(key: string): string[][] {
    const { [key]: value, ...serverAuth } = FULL.serverAuth as Record<string, unknown>;
    const without = problemsOf({ ...FULL, serverAuth });
    return placesFor(key).filter((place) => {
      const config = JSON.parse(JSON.stringify({ ...FULL, serverAuth }));
      place.reduce((parent, step) => parent[step], config)[key] = value;
      return !problemsOf(config).some((problem) => !without.includes(problem) && problem.includes(key));
    });
  }

  it("is tried from a file that loads, and that has every such key", () => {
    const inSchema = Object.keys(configSchema.shape.serverAuth.unwrap().in.shape);
    expect({ errors: errorsOf(FULL), keys: keys.toSorted() }).toEqual({ errors: [], keys: inSchema.toSorted() });
  });

  it.each(keys)("is reported at every place: %s", (key) => {
    expect(silentPlaces(key)).toEqual([]);
  });

  it("is refused in any spelling, at the top level and in a server", () => {
    const spelling = fc.constantFrom<(key: string) => string>(
      (key) => key,
      (key) => key.toUpperCase(),
      (key) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
      (key) => key.replace(/s$/, ""),
    );
    const protection = fc.constantFrom("acl", "approvals", "rateLimits", "toolLock", "allowedOrigins", "jwt", "limits");
    fc.assert(
      fc.property(protection, spelling, fc.boolean(), (key, respell, inServer) => {
        const stray = { [respell(key)]: FULL.serverAuth[key] };
        const config = inServer ? { mcpServers: { a: { command: "a", ...stray } } } : stray;
        expect(errorsOf(config)).toEqual([expect.stringContaining('belongs inside "serverAuth"')]);
      }),
    );
  });
});

const inServer = (keys) => ({ mcpServers: { a: { command: "a", ...keys } } });

it.each([
  [{ approvals: APPROVALS }, 'approvals: belongs inside "serverAuth"'],
  [{ approvals: { tools: "db__delete", approvers: "lead" } }, 'approvals: belongs inside "serverAuth"'],
  [{ toolLock: true }, 'toolLock: belongs inside "serverAuth"'],
  [{ roles: { dev: [DENY] } }, 'roles: belongs inside "serverAuth.acl"'],
  [{ default: "deny" }, 'default: belongs inside "serverAuth.acl"'],
  [{ allowedDomains: ["acme.example"] }, "allowedDomains: belongs inside"],
  [{ tool_acl: { write: ["x"] } }, 'tool_acl: belongs inside "mcpServers.NAME"'],
  [{ security: { acl: TEAM.acl } }, 'security.acl: belongs inside "serverAuth"'],
  [{ mcp: { servers: { a: { command: "a" } }, serverAuth: TEAM } }, "mcp.serverAuth: belongs at the top level"],
  [{ servers: { a: { command: "a", approvals: APPROVALS } } }, "servers.a.approvals: belongs inside"],
  [inServer({ serverAuth: TEAM }), "mcpServers.a.serverAuth: belongs at the top level"],
  [inServer({ access: "read" }), "mcpServers.a.access: belongs inside"],
  [inServer({ audit: { log_arguments: true } }), "mcpServers.a.audit: belongs at the top level"],
  [{ serverAuth: { bearer: { tokens: { toolLock: "tools.lock.json" } } } }, "is read as a name here"],
  [{ serverAuth: { acl: { approvals: APPROVALS } } }, 'and "approvals" belongs inside "serverAuth"'],
])("refuses a protection in the wrong place: %j", (config, message) => {
  expect(errorsOf(config)).toEqual([expect.stringContaining(message)]);
});

it.each([
  [{ publicUrl: "https://a.example" }, "publicUrl"],
  [{ limits: { cpu: 1 } }, "limits"],
  [{ serverAuth: TEAM, backup: { serverAuth: TEAM } }, "backup.serverAuth"],
  [inServer({ roles: ["admin"] }), "mcpServers.a.roles"],
  [inServer({ scopes: ["repo"] }), "mcpServers.a.scopes"],
])("loads a key that may be another tool's, with a warning: %j", (config, path) => {
  expect(problemsOf(config)).toContainEqual(expect.stringContaining(`warning: ${path}: is ignored here`));
  expect(errorsOf(config)).toEqual([]);
});

it.each([
  [{ $schema: "x", inputs: [{ id: "a", type: "promptString" }], globalShortcut: "", name: "mine" }],
  [{ env: { A: "b" }, permissions: { allow: ["Bash"], deny: [] }, sandbox: { network: { allowedDomains: ["a.b"] } } }],
  [{ tools: { core: ["ls"] }, output: { format: "json" }, security: { auth: { selectedType: "oauth" } } }],
  [{ _old: { acl: TEAM.acl }, "//approvals": APPROVALS, "editor.rulers": [80], window: { zoom: 1 } }],
  [inServer({ type: "stdio", description: "x", autoApprove: ["a"], trust: true, name: "A", rateLimit: { rpm: 5 } })],
  [inServer({ env: { JWT: "x", PUBLIC_URL: "https://a.example" }, scope: "user", tags: ["a"], resources: true })],
  [{ mcpServers: { jwt: { command: "a" }, approvals: { command: "a" }, acl: { command: "a" } } }],
])("says nothing of other tools' keys: %j", (config) => {
  expect(problemsOf({ ...config, serverAuth: TEAM })).toEqual([]);
});

it("names no place for a list of roles, which entries of many kinds have", () => {
  expect(problemsOf({ serverAuth: TEAM, roles: ["assistant"] })).toEqual(["warning: roles: is ignored here (line 1)"]);
});

it("lets a role have the name of a setting", () => {
  const acl = { default: "deny", roles: { approvals: [], limits: [DENY] } };
  expect(problemsOf({ serverAuth: { ...TEAM, acl } })).toEqual([]);
});

it("finds each place of a key in the schema, the outermost first", () => {
  expect(homesOf("tool-acl").map(({ place }) => place)).toEqual([
    ["mcpServers", "NAME"],
    ["routes", 0],
  ]);
});

describe("an ACL with no default", () => {
  const withAcl = (acl) => problemsOf({ serverAuth: { ...TEAM, acl } });

  it.each([[{}], [{ roles: TEAM.acl.roles }]])("is reported if it denies nothing: %j", (acl) => {
    expect(withAcl(acl)).toEqual([expect.stringContaining("serverAuth.acl: denies nothing")]);
  });

  it.each([[{ default: "allow" }], [{ roles: { reader: [DENY] } }]])("passes once it says what it means: %j", (acl) => {
    expect(withAcl(acl)).toEqual([]);
  });
});

describe("a misspelt top-level key", () => {
  const warningsOf = (more) => load({ serverAuth: TEAM, ...more }).warnings.map(formatProblem);

  it.each([
    ["stor", "store", { url: "postgres://db/mcp", redisUrl: "redis://cache" }],
    ["rutes", "routes", [{ path: "/a", server: "a" }]],
    ["consol", "console", { enabled: true }],
  ])("gives a warning for %s", (key, meant, value) => {
    expect(warningsOf({ [key]: value })).toEqual([expect.stringContaining(`the nearest valid name is "${meant}"`)]);
  });

  it("is left alone where it is another tool's, or put aside", () => {
    expect(warningsOf({ story: { title: "a" }, _stor: { redisUrl: "redis://cache" } })).toEqual([]);
  });
});
