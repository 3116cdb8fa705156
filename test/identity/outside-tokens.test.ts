import { text } from "node:stream/consumers";
import { describe, expect, it } from "vitest";
import { lintAudiences } from "../../src/analysis/lint/audiences.js";
import { advertisedScopes } from "../../src/decision/advertised-scopes.js";
import { challenge } from "../../src/decision/challenge.js";
import { decider } from "../support/decide.js";
import { serveHttp } from "../support/http.js";
import { AUDIENCE, startIssuer } from "../support/issuer.js";
import { oauthAuth } from "../support/oauth.js";
import { bearer, request } from "../support/rpc.js";

const signer = await startIssuer();
let listedScopes: unknown;

/** Its opaque tokens are their own claims, and its metadata has `listedScopes`. */
const opaque = await serveHttp(async (incoming, response) => {
  const metadata = { issuer: opaque.url, jwks_uri: `${signer.url}/keys`, scopes_supported: listedScopes };
  if (incoming.method === "GET") return response.end(JSON.stringify(metadata));
  const token = new URLSearchParams(await text(incoming)).get("token");
  response.end(Buffer.from(token, "base64url"));
});

const KINDS = {
  jwt: { auth: (entry) => ({ jwt: { issuers: [signer.config(entry)] } }), issue: (claims) => signer.sign(claims) },
  introspection: {
    auth: (entry) => ({
      introspection: { issuer: opaque.url, url: opaque.url, clientId: "me", audience: AUDIENCE, ...entry },
    }),
    issue: (claims) =>
      Buffer.from(JSON.stringify({ active: true, sub: "ana", aud: AUDIENCE, ...claims })).toString("base64url"),
  },
};

const DN = "CN=contractors,OU=x";
const DENY = [{ server: "*", access: "*", deny: true }];
const denying = (...roles) => ({ roles: Object.fromEntries(roles.map((role) => [role, DENY])) });

describe.each(Object.keys(KINDS))("a token of %s", (kind) => {
  const { auth, issue } = KINDS[kind];
  const gateway = (entry, serverAuth = {}, rest = {}) =>
    decider({ serverAuth: { providers: [kind], ...auth(entry), ...serverAuth }, ...rest });

  it.each([
    [{ groups: { guest: { 1: "corp.example" } } }, "acl_denied"],
    [{ groups: DN }, "acl_denied"],
    [{ groups: [{ name: "guest" }] }, "invalid_token"],
    [{ groups: { dev: { 1: "corp.example" } } }, "allowed"],
    [{ cnf: { jkt: "thumbprint" } }, "invalid_token"],
    [{ cnf: { "x5t#S256": "thumbprint" } }, "invalid_token"],
  ])("with %j ends in %s", async (claims, reason) => {
    const ask = gateway({}, { acl: denying("guest", DN) }, { routes: [{ path: "/a/mcp", server: "a" }] });
    const headers = bearer(await issue(claims));
    expect((await ask(request("tools/call", { name: "x" }), { path: "/a/mcp", headers })).reason).toBe(reason);
  });

  const ORIGIN = "https://mcp.example.com";
  const [A, B, MAIN, API] = ["/a/mcp", "/b/mcp", "/mcp", "/api/servers"].map((path) => ORIGIN + path);
  const [ONE, TWO] = ["https://one.example.com", "https://two.example.com"];
  const routes = [
    { path: "/a/mcp", server: "a" },
    { path: "/b/mcp", server: "b" },
    { path: "/mcp", host: "one.example.com", server: "one" },
    { path: "/mcp", host: "two.example.com", server: "two" },
  ];
  const ALL = [A, B, MAIN, API, `${ONE}/mcp`, `${TWO}/mcp`];

  it.each([
    [[A, B], A, [A]],
    [
      [A, B],
      [A, B],
      [A, B],
    ],
    [[A, `${B}/`], `${B}/`, [B]],
    [[A, B, "api://mcp"], "api://mcp", ALL],
    [[A, B, ORIGIN], ORIGIN, ALL],
    [[A], A, ALL],
    [[A, "api://mcp", "https://alias.example.com/a/mcp"], A, ALL],
    [[MAIN, `${MAIN}/sse`], MAIN, ALL],
    [[MAIN, `${ORIGIN}/api`], MAIN, [MAIN]],
    [[`${ONE}/mcp`, `${TWO}/mcp`], `${ONE}/mcp`, [`${ONE}/mcp`]],
    [[ONE, TWO], TWO, [`${TWO}/mcp`]],
  ])("under the audiences %j, for %j, works at %j", async (audience, aud, expected) => {
    const headers = bearer(await issue({ aud }));
    const withConsole = gateway(
      { audience },
      { ...oauthAuth(ORIGIN), providers: [kind, "oauth_as"] },
      { routes, console: { enabled: true } },
    );
    const withNoPublicUrl = gateway({ audience }, {}, { routes });
    const reasonAt = async (ask, url) => {
      const { host, pathname: path } = new URL(url);
      return (await ask(url === API ? undefined : request("ping"), { host, path, headers })).reason;
    };
    for (const url of ALL) {
      const reason = expected.includes(url) ? "allowed" : "wrong_audience";
      expect(await reasonAt(withConsole, url), url).toBe(reason);
      if (![url, ...audience].some((each) => each.startsWith(`${ORIGIN}/api`)))
        expect(await reasonAt(withNoPublicUrl, url), url).toBe(reason);
    }
  });
});

/** Reads claims as every kind of source does. Gives the roles, or "refused". */
function reader(acl, entry = {}) {
  const { users, config } = decider({ serverAuth: { jwt: { issuers: [signer.config(entry)] }, acl } }).snapshot;
  return (claims) => users.read(config.serverAuth.jwt.issuers[0], { sub: "ana", ...claims }).roles ?? "refused";
}

describe("a roles claim", () => {
  const read = reader(denying("guest", DN, "Temps, external"));

  it.each([
    [{ guest: {}, dev: true, admin: false }, ["guest", "dev"]],
    ["dev, guest", ["dev", "guest"]],
    ["Temps, external", ["Temps, external"]],
    ["CN=x,mcp-admins", ["CN=x,mcp-admins"]],
    [["x,mcp-admins"], ["x,mcp-admins"]],
    ["[EU] staff", ["[EU] staff"]],
    ["guests", ["guests"]],
    [null, []],
    ["[]", []],
  ])("of %j is read as %j", (groups, roles) => {
    expect(read({ groups })).toEqual(roles);
  });

  it.each([
    [7],
    [true],
    [["dev", 7]],
    [[["guest"]]],
    [{ roles: ["guest"] }],
    [{ name: "guest" }],
    [{ org: { guest: {} } }],
    [{ org: { role: "guest" } }],
    ['["guest"]'],
    [['["guest"]']],
    ["[dev, admin, guest]"],
    ["dev guest"],
    ["dev;guest"],
    [`CN=staff,OU=x,${DN}`],
    ["dev,Temps, external"],
  ])("of %j is refused where a role denies, and not elsewhere", (groups) => {
    expect(read({ groups })).toBe("refused");
    expect(reader(undefined)({ groups })).toBeInstanceOf(Array);
  });

  it("is unknown where the way to it cannot be read, or leads elsewhere", () => {
    const nested = reader(denying("guest"), { rolesClaim: "access.roles" });
    const claims = [{ access: '{"roles":[]}' }, { access: [{}] }, { _claim_names: { access: "s" } }, { access: {} }];
    expect(claims.map(nested)).toEqual(["refused", "refused", "refused", []]);
  });

  it("follows splitRoles, roleMap and rolePrefix", () => {
    const acl = denying("idp:a,b", "guest");
    expect(reader(undefined, { splitRoles: false })({ groups: "x,admin" })).toEqual(["x,admin"]);
    expect(reader(acl, { splitRoles: false })({ groups: "dev,guest" })).toBe("refused");
    expect(reader(acl, { splitRoles: false })({ groups: "dev,ops" })).toEqual(["dev,ops"]);
    expect(reader(undefined, { splitRoles: true })({ groups: "o=a,o=b" })).toEqual(["o=a", "o=b"]);
    expect(reader(acl, { rolePrefix: "idp:" })({ groups: "a,b" })).toEqual(["idp:a,b"]);
    expect(reader(acl, { roleMap: { "c,d": "guest" } })({ groups: "c,d" })).toEqual(["guest"]);
    expect(reader(acl, { roleMap: { "guest house": "host" } })({ groups: "guest house" })).toEqual(["host"]);
    expect(reader(denying("OU=x"))({ groups: DN })).toBe("refused");
  });

  it.each([
    [{ when: '"guest" in roles', deny: true }, "refused"],
    [{ when: '!("guest" in roles)' }, "refused"],
    [{ when: '"dev" in roles && tool != "x"' }, []],
  ])("that cannot be read, under the grant %j, gives %j", (grant, outcome) => {
    const acl = { subjects: { ana: { extra: [{ server: "*", access: "*", ...grant }] } } };
    expect(reader(acl)({ groups: 7 })).toEqual(outcome);
  });

  it("never loses a role that denies, however it is wrapped", () => {
    let seed = 16;
    const pick = (choices) => {
      seed = (seed * 48_271) % 2_147_483_647;
      return choices[seed % choices.length];
    };
    const wrappers = [
      (value) => [value],
      (value) => ["dev", value],
      (value) => ({ roles: value }),
      (value) => JSON.stringify(value),
    ];
    for (let round = 0; round < 2000; round++) {
      const role = pick(["guest", DN, "Temps, external"]);
      const list = [pick(["dev", "OU=y", "a b"]), role, pick(["ops", "x,y"])].join(pick([",", ", ", " ", ";"]));
      let groups = pick([role, [role], { [role]: {} }, { [role]: true }, { roles: list }]);
      for (let depth = pick([0, 1, 2, 3]); depth > 0; depth--) groups = pick(wrappers)(groups);
      for (const outcome of [read({ groups }), read({ groups: list })]) {
        expect(outcome === "refused" || outcome.includes(role), JSON.stringify([groups, list])).toBe(true);
      }
    }
  });
});

it.each([
  [{ email_verified: false }, "refused"],
  [{ email_verified: "False" }, "refused"],
  [{ xms_edov: false }, "refused"],
  [{ xms_edov: "0", email_verified: true }, "refused"],
  [{ xms_edov: true }, []],
  [{}, []],
])("an email address with %j, under any claim but sub, gives %j", (verdict, outcome) => {
  const claims = { email: "ana@example.com", upn: "Ana@example.com", sub: "ana@example.com", ...verdict };
  for (const subjectClaim of ["email", "upn"]) expect(reader(undefined, { subjectClaim })(claims)).toEqual(outcome);
  expect(reader(undefined)(claims)).toEqual([]);
});

describe("with an outside issuer alone", () => {
  const snapshotOf = (entry, scopes = []) =>
    decider({
      serverAuth: { providers: ["jwt"], jwt: { issuers: [{ issuer: opaque.url, audience: "a", ...entry }] }, scopes },
    }).snapshot;
  const rules = [{ require: ["base", "unlisted"] }, { tools: ["db__*"], require: ["write"] }];

  it.each([
    [["openid", "mcp:prompts", "mcp:tools"], {}, [], ["mcp:tools", "mcp:prompts"]],
    [["openid", "email"], {}, [], []],
    [undefined, {}, [{ methods: ["tools/*"], require: ["mcp:tools"] }], ["mcp:tools"]],
    [["base", "write"], {}, rules, ["base"]],
    [["mcp:tools"], { scopesSupported: ["api://mcp/use"] }, [], ["api://mcp/use"]],
    [["mcp:tools"], { scopesSupported: [] }, [], []],
  ])("that lists %j, with %j and the rules %j, %j is advertised", async (listed, entry, scopes, expected) => {
    listedScopes = listed;
    expect(await advertisedScopes(snapshotOf(entry, scopes))).toEqual(expected);
  });

  it("the challenge names the configured scopes", () => {
    const { config, routes } = snapshotOf({ scopesSupported: ["a", "b"] });
    const [, value] = challenge(config.serverAuth, { scheme: "https", host: "mcp.example.com" }, routes.mcp[0]);
    expect(value).toContain('scope="a b"');
  });
});

describe("two audiences", () => {
  const [ONE, TWO] = ["https://one.example.com", "https://two.example.com"];
  const onHosts = (port) =>
    ["one", "two"].map((server) => ({ server, path: "/mcp", host: `${server}.example.com${port}` }));
  const onPaths = ["a", "b"].map((server) => ({ server, path: `/${server}/mcp` }));
  const APART = [true, false, false, true];

  it.each([
    [[ONE, TWO], onHosts(""), APART, 0],
    [[ONE, TWO], onHosts(":443"), APART, 0],
    [[`${ONE}/mcp`, `${TWO}/mcp`], onHosts(":443"), APART, 0],
    [[`${ONE}/a`, `${ONE}/b`], onPaths, APART, 0],
    [[`${ONE}/a/mcp`, `${ONE}/gone/mcp`], onPaths, [true, false, false, false], 1],
    [[`${ONE}/a/mcp`, ONE], onPaths, [true, true, true, true], 0],
    [[`${ONE}/a/mcp`, `${TWO}/app`], onPaths, [true, true, true, true], 1],
  ])("%j, at the routes %j, are good as in %j, with %i warnings", async (audience, routes, good, warnings) => {
    const jwt = { issuers: [signer.config({ audience })] };
    const ask = decider({ routes, serverAuth: { providers: ["jwt"], jwt, publicUrl: ONE } });
    const found = [];
    for (const aud of audience) {
      const headers = bearer(await signer.sign({ aud }));
      for (const { host = "one.example.com", path } of routes)
        found.push((await ask(request("ping"), { host, path, headers })).allowed);
    }
    expect([found, lintAudiences(ask.snapshot.config).length]).toEqual([good, warnings]);
  });
});

it.each([
  [undefined, "profile mcp:tools", "write mcp:tools"],
  [["api://app/use", "other"], "use", "write api://app/use"],
])("with scopesSupported %j, a step-up from %j asks for %j", async (scopesSupported, scope, asked) => {
  const jwt = { issuers: [signer.config({ scopesSupported })] };
  const scopes = [{ tools: ["a__x"], require: ["write"] }];
  const ask = decider({ routes: [{ path: "/mcp", server: "a" }], serverAuth: { providers: ["jwt"], jwt, scopes } });
  const { header } = await ask(request("tools/call", { name: "x" }), { headers: bearer(await signer.sign({ scope })) });
  expect(header["www-authenticate"]).toContain(`scope="${asked}"`);
});
