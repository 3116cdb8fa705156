import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { mayGain } from "../../src/analysis/diff/change.js";
import { diff } from "../../src/analysis/diff/diff.js";
import { Policy } from "../../src/policy/policy.js";
import { EMPTY_CATALOG } from "../../src/policy/tool-classes.js";
import { load, tempFolder, writeConfig } from "../support/config.js";

const lockFile = (tools) => writeConfig({ version: 1, servers: { s: tools } }, join(tempFolder(), "lock.json"));
const GET = { class: "read", hash: "h", arguments: ["n"] };
const ALL = { server: "*", access: "*" };

/** Every secret in it holds the word "hidden". */
const base = () => ({
  mcpServers: {
    s: { command: "s", env: { KEY: "hidden-env" }, tool_acl: { read: ["get_*"], write: ["get_key"] } },
    web: { url: "https://web.example/hidden-path", headers: { "x-key": "hidden-header" } },
  },
  routes: [
    { path: "/d", server: "d", tool_acl: { write: ["get_setup"] } },
    { path: "/e", host: "e.example", server: "e" },
  ],
  console: { enabled: true, roles: { "mgmt.admin": ["platform"] } },
  serverAuth: {
    providers: ["bearer", "jwt", "oauth_as", "forwarded"],
    bearer: {
      tokens: {
        "hidden-1": { subject: "job", roles: ["dev"], scopes: ["r"] },
        "hidden-2": { subject: "job", roles: ["admin"] },
      },
    },
    forwarded: { trustedSourceCidrs: ["10.0.0.0/8"] },
    jwt: { issuers: [{ issuer: "https://idp.example", audience: ["a", "b"], allowedGroups: ["x", "y"] }] },
    oauthAs: {
      issuerUrl: "https://mcp.example",
      jwtSecret: "hidden secret of thirty-two bytes or more",
      trustedSourceCidrs: ["10.0.0.0/8"],
      redirectUriAllowlist: ["https://app.example/a", "https://app.example/b"],
      injectedRoles: ["dev", "temp"],
      clients: [{ clientId: "ci", clientSecret: "hidden-client", roles: ["dev"], scopes: ["r"] }],
    },
    acl: {
      default: "deny",
      roles: {
        dev: [{ server: "*", access: "read" }],
        admin: [ALL],
        temp: [{ ...ALL, tools: ["*_key"], resources: ["*.env"], prompts: [""], deny: true }],
        guarded: [
          { ...ALL, when: "args.n == 1" },
          { ...ALL, when: "args.n == 2", deny: true },
        ],
      },
      subjects: { ana: { roles: ["dev"] } },
    },
    scopes: [{ tools: ["s__*"], require: ["r"] }],
    rateLimits: [{ roles: ["dev"], limit: 10, window: "1h" }],
    allowedMethods: ["x/a", "x/b"],
  },
});

/** No server can be reached. */
const sideOf = (config) => ({ config, tools: new Map(), policy: new Policy(config, EMPTY_CATALOG) });

/** Sets the value at each path. A function is given the value that is there. */
function edited(edits) {
  const file = base();
  for (const [path, value] of Object.entries(edits)) {
    const keys = path.replace(/^auth\//, "serverAuth/").split("/");
    const last = keys.pop();
    const owner = keys.reduce((parent, key) => parent[key], file);
    owner[last] = typeof value === "function" ? value(owner[last]) : value;
  }
  return load(file).config;
}

function changes(edits, common = {}) {
  const rows = diff(sideOf(edited(common)), sideOf(edited({ ...common, ...edits })));
  expect(JSON.stringify(rows)).not.toContain("hidden");
  return rows.filter(({ change }) => change !== "unseen");
}

const plus = (item) => (list) => [...list, item];
const reversed = (list) => list.toReversed();
const locked = { "auth/toolLock": lockFile({ get_a: GET }) };
const ifScope = { "auth/acl/roles/admin": [{ ...ALL, when: "!('r' in scopes) || 'x' in scopes" }] };

describe("diff compares a restricting URI pattern in each of its spellings", () => {
  const denying = (...resources) => ({
    "auth/acl": { default: "allow", roles: { dev: [{ ...ALL, resources, deny: true }] } },
  });
  const scoping = (...uris) => ({ "auth/scopes/0/tools": uris.map((uri) => `s__${uri}`) });
  const opened = [
    [["file:///srv/secret/"], ["file:///srv/secret/*"]],
    [["db://x/*/"], ["db://x/*/*"]],
    [["db://A*"], ["*A*"]],
    [["db://*A"], ["db://*a"]],
    [["db://x/", "db://x/*"], ["db://x/*"]],
  ];

  it.each(opened)("from %j to %j is a gain, in a deny and in a scope rule", (from, to) => {
    for (const rule of [denying, scoping]) expect(changes(rule(...to), rule(...from)).some(mayGain)).toBe(true);
  });

  it("a pattern that covers every spelling of the old one is no gain", () => {
    for (const rule of [denying, scoping])
      expect(new Set(changes(rule("db://x*"), rule("db://x/")).map(({ change }) => change))).toEqual(new Set(["loss"]));
  });

  it("an exemption from a limit for another spelling is a gain", () => {
    const limited = { "auth/rateLimits": [{ tools: ["s__db://x/"], limit: 1, window: "1h" }] };
    const exempt = { "auth/rateLimits": [...limited["auth/rateLimits"], { tools: ["s__db://x"], limit: null }] };
    expect(changes(exempt, limited)).toMatchObject([{ change: "gain", detail: expect.stringMatching(/s__db:..x$/) }]);
  });
});

describe("diff reports a possible gain when", () => {
  it.each([
    ["an allow is added behind a conditional allow and deny", { "auth/acl/roles/guarded": plus(ALL) }],
    ["a conditional allow is added behind those", { "auth/acl/roles/guarded": plus({ ...ALL, when: "args.n == 3" }) }],
    ["a conditional deny is removed", { "auth/acl/roles/guarded": (list) => list.slice(0, 1) }],
    ["a read pin is widened", { "mcpServers/s/tool_acl/read": plus("put_*") }],
    ["a write pin is removed", { "mcpServers/s/tool_acl/write": [] }],
    ["a route's write pin is removed", { "routes/0/tool_acl": undefined }],
    ["one of a subject's two tokens becomes admin", { "auth/bearer/tokens/hidden-1/roles": ["admin"] }],
    ["a token gets a console role", { "auth/bearer/tokens/hidden-2/roles": plus("platform") }],
    ["a token loses its scopes", { "auth/bearer/tokens/hidden-1/scopes": undefined }],
    ["a token is added", { "auth/bearer/tokens/hidden-3": "job" }],
    ["a group is mapped to admin", { "auth/jwt/issuers/0/roleMap": { x: "admin" } }],
    ["an audience is added", { "auth/jwt/issuers/0/audience": plus("c") }],
    ["allowedGroups is removed", { "auth/jwt/issuers/0/allowedGroups": undefined }],
    ["an issuer's keys are elsewhere", { "auth/jwt/issuers/0/jwksUri": "https://keys.example/hidden" }],
    ["providers becomes empty", { "auth/providers": [], "console/enabled": false }],
    ["a proxy's header comes before tokens", { "auth/providers": reversed }],
    ["more peers are trusted", { "auth/forwarded/trustedSourceCidrs": ["10.0.0.0/7"] }],
    ["the trusted peers fall back to the default", { "auth/forwarded": undefined }],
    ["a role is injected", { "auth/oauthAs/injectedRoles": plus("admin") }],
    ["a role that denies is no longer injected", { "auth/oauthAs/injectedRoles": ["dev"] }],
    ["a client gets a role", { "auth/oauthAs/clients/0/roles": plus("admin") }],
    ["a client's secret changes", { "auth/oauthAs/clients/0/clientSecret": "hidden-other" }],
    ["another assertion secret is accepted", { "auth/previousAssertionSecrets": ["hidden".repeat(6)] }],
    ["a redirect is allowed", { "auth/oauthAs/redirectUriAllowlist": plus("https://app.example/*") }],
    ["consent is no longer asked", { "auth/oauthAs/consent": "never" }],
    ["a role may use the console", { "console/roles/mgmt.read": ["dev"] }],
    ["a scope rule is narrowed", { "auth/scopes/0/tools": ["s__put_*"] }],
    ["a scope implies another", { "auth/scopeHierarchy": { w: ["r"] } }],
    ["a limit is raised", { "auth/rateLimits/0/limit": 11 }],
    ["a role is exempted from limits", { "auth/rateLimits": plus({ roles: ["temp"], limit: null }) }],
    ["a subject loses the role that limits it", { "auth/acl/subjects": {} }],
    ["a method is allowed", { "auth/allowedMethods": plus("x/c") }],
    ["an origin is allowed", { "auth/allowedOrigins": ["https://other.example"] }],
    ["batches may be longer", { "auth/limits": { maxBatchSize: 101 } }],
    ["a server is added", { "mcpServers/t": { command: "hidden" } }],
    ["a server is pointed elsewhere", { "mcpServers/web/url": "https://other.example/hidden" }],
    ["a server gets another credential", { "mcpServers/s/env/KEY": "hidden-other" }],
    ["a route is given the credential", { "routes/0/forwardCredential": true }],
    ["a host's last route is removed", { routes: (list) => list.slice(0, 1) }],
    ["a route loses its host", { "routes/1/host": undefined }],
    ["revocations are kept elsewhere", { store: { url: "postgres://u:hidden@db/x" } }],
    ["the lock is removed", { "auth/toolLock": undefined }, locked],
    [
      "a server is excepted from the lock",
      { "auth/toolLock": { path: lockFile({ get_a: GET }), except: ["s"] } },
      locked,
    ],
    ["a changed tool is locked", { "auth/toolLock": lockFile({ get_a: { ...GET, hash: "i" } }) }, locked],
    ["a new tool is locked", { "auth/toolLock": lockFile({ get_a: GET, get_b: GET }) }, locked],
    [
      "the lock lists more arguments",
      { "auth/toolLock": lockFile({ get_a: { ...GET, arguments: ["m", "n"] } }) },
      locked,
    ],
    ["a token loses a scope that a condition reads", { "auth/bearer/tokens/hidden-1/scopes": [] }, ifScope],
    ["logins can ask for a scope that a condition reads", { "auth/scopes": plus({ require: ["x"] }) }, ifScope],
    [
      "a deny is lifted from an odd spelling that an allow covers",
      { "auth/acl/roles/temp/0/resources": [""] },
      {
        "auth/acl/roles": (roles) => ({ temp: roles.temp, dev: [{ ...ALL, resources: ["file:///srv/*%76"] }] }),
      },
    ],
    [
      "an issuer in another header comes first",
      { "auth/jwt/issuers": reversed },
      { "auth/jwt/issuers/1": { issuer: "https://p.example", audience: "a", header: "x-jwt", subjectPrefix: "p:" } },
    ],
  ])("%s", (_name, edits, common = {}) => {
    expect(changes(edits, common).filter(mayGain)).not.toEqual([]);
  });

  it("a key that it has never heard of changes, at any depth", () => {
    for (const ownerOf of [
      (config) => config,
      (config) => config.serverAuth,
      (config) => config.serverAuth.acl,
      (config) => config.serverAuth.acl.roles.dev[0],
      (config) => config.serverAuth.rateLimits[0],
      (config) => config.serverAuth.scopes[0],
      (config) => config.serverAuth.bearer.tokens["hidden-1"],
      (config) => config.serverAuth.oauthAs.clients[0],
      (config) => config.serverAuth.jwt.issuers[0],
      (config) => config.mcpServers.s,
      (config) => config.routes[0],
    ]) {
      const newer = edited({});
      ownerOf(newer).novel = { hidden: "hidden" };
      const rows = diff(sideOf(edited({})), sideOf(newer)).filter(mayGain);
      expect(rows, String(ownerOf)).toMatchObject([{ kind: "setting", name: expect.stringMatching(/novel$/) }]);
      expect(JSON.stringify(rows)).not.toContain("hidden");
    }
  });
});

describe("diff reports nothing when", () => {
  it.each([
    ["nothing changes", {}],
    ["grants are reordered", { "auth/acl/roles/guarded": reversed }],
    [
      "lists are reordered",
      { routes: reversed, "auth/allowedMethods": reversed, "auth/oauthAs/injectedRoles": reversed },
    ],
    ["providers of bearer tokens are reordered", { "auth/providers": ["oauth_as", "jwt", "bearer", "forwarded"] }],
    ["the audit is set up", { audit: { path: "a.jsonl", log_arguments: true } }],
    ["idle times change", { "mcpServers/s/idle_timeout": "never", aggregator: { sessionIdleSeconds: 5 } }],
    ["a shadow ACL is tried", { "auth/shadowAcl": { default: "allow" } }],
  ])("%s", (_name, edits) => {
    expect(changes(edits)).toEqual([]);
  });
});

describe("diff reports only losses when", () => {
  it.each([
    ["a token is removed", { "auth/bearer/tokens/hidden-2": undefined }],
    ["a token loses a role", { "auth/bearer/tokens/hidden-2/roles": [] }],
    ["a grant is removed", { "auth/acl/roles/admin": [] }],
    ["a deny is added", { "auth/acl/roles/dev": plus({ ...ALL, tools: ["get_*"], deny: true }) }],
    ["a conditional deny is added", { "auth/acl/roles/guarded": plus({ ...ALL, when: "has(args.m)", deny: true }) }],
    ["ambiguous tools are denied", { "auth/acl/strictClassification": true }],
    ["a write pin is added", { "mcpServers/s/tool_acl/write": plus("get_b*") }],
    ["a limit is lowered", { "auth/rateLimits/0/limit": 9 }],
    ["a limit is added", { "auth/rateLimits": plus({ tools: ["s__*"], limit: 1, window: "1m" }) }],
    ["bodies must be smaller", { "auth/limits": { maxBodyBytes: 1000 } }],
    ["a scope rule is added", { "auth/scopes": plus({ methods: ["tools/call"], require: ["w"] }) }],
    ["a server is removed", { "mcpServers/web": undefined }],
    ["a route is removed", { routes: (list) => list.slice(1) }],
    ["a provider is removed", { "auth/providers": ["oauth_as", "jwt", "forwarded"] }],
    ["fewer peers are trusted", { "auth/forwarded/trustedSourceCidrs": ["10.1.0.0/16"] }],
    ["an audience is removed", { "auth/jwt/issuers/0/audience": "a" }],
    ["a client is removed", { "auth/oauthAs/clients": [] }],
    ["a redirect is removed", { "auth/oauthAs/redirectUriAllowlist": ["https://app.example/a"] }],
  ])("%s", (_name, edits) => {
    expect(new Set(changes(edits).map(({ change }) => change))).toEqual(new Set(["loss"]));
  });
});

describe("diff compares approval rules by what they ask of each call", () => {
  const LEAD = { tools: ["s__drop_*"], approvers: { roles: ["lead"] } };
  const SELF = { tools: ["s__*"], approvers: "self" };
  const IF = { ...LEAD, when: "args.n == 1" };
  const ruled = (...rules) => ({ "auth/approvals": rules });
  const directions = (from, to) => [...new Set(changes(to, from).map(({ change }) => change))];

  it.each([
    ["a rule that is removed", [LEAD], [], "loss"],
    ["narrower globs", [LEAD], [{ ...LEAD, tools: ["s__drop_a"] }], "loss"],
    ["fewer callers", [LEAD], [{ ...LEAD, roles: ["dev"] }], "loss"],
    ["a condition", [LEAD], [IF], "loss"],
    ["more approvers", [LEAD], [{ ...LEAD, approvers: { roles: ["lead", "dev"] } }], "loss"],
    ["a longer expiry", [LEAD], [{ ...LEAD, expires: "1h" }], "loss"],
    ["a change to self", [LEAD], [{ ...LEAD, approvers: "self" }], "changed"],
    ["a self rule that moves ahead", [LEAD, SELF], [SELF, LEAD], "changed"],
  ])("%s is a gain", (_edit, from, to, reverse) => {
    expect(directions(ruled(...from), ruled(...to))).toEqual(["gain"]);
    expect(directions(ruled(...to), ruled(...from))).toEqual([reverse]);
  });

  it("an order that decides nothing, and another webhook, are no change", () => {
    const other = { ...SELF, tools: ["d__*"] };
    const hooked = (path) => ({ "auth/approvalWebhook": `https://hooks.example/hidden-${path}` });
    expect(directions({ ...ruled(IF, other), ...hooked(1) }, { ...ruled(other, IF), ...hooked(2) })).toEqual([]);
  });

  it("a class that takes a tool out of a rule is a gain, and the row names the rule", () => {
    const common = { ...ruled({ ...LEAD, tools: ["s__get_key"], access: "write" }), "auth/acl": undefined };
    expect(changes({ "mcpServers/s/tool_acl/write": [] }, common)).toMatchObject([
      { change: "gain", before: { decision: "needs_approval", rule: "approvals[0]" }, after: { decision: "allow" } },
    ]);
  });

  it("a role that a rule rests on cannot be taken away as a mere loss", () => {
    const common = ruled({ ...LEAD, roles: ["dev"] });
    expect(directions(common, { "auth/oauthAs/injectedRoles": ["temp"] })).toEqual(["changed"]);
  });
});
