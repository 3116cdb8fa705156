import { SignJWT } from "jose";
import { beforeEach, describe, expect, it } from "vitest";
import { upstream } from "../../src/config/schema/issuers.js";
import { UpstreamClient } from "../../src/oauth/upstream/upstream-client.js";
import { decider } from "../support/decide.js";
import { serveHttp } from "../support/http.js";
import { newKey } from "../support/issuer.js";

const SECRETS = { state: "s", nonce: "n", verifier: "v".repeat(43) };
const [first, second, sameName] = await Promise.all(["k1", "k2", "k1"].map((kid) => newKey("ES256", kid)));
const { users } = decider({}).snapshot;

/** What the provider answers. A number stands for a status with no body. */
let idp;
beforeEach(() => {
  idp = { signer: first, keys: [first], idToken: {}, userinfo: {}, accessToken: undefined, seen: [] };
});
const calls = (path) => idp.seen.filter((seen) => seen === path).length;

const sign = (claims) =>
  new SignJWT({ iss: url, aud: "gateway", sub: "ana", nonce: "n", ...claims })
    .setIssuedAt()
    .setExpirationTime("5m")
    .setProtectedHeader({ alg: "ES256", kid: idp.signer.kid })
    .sign(idp.signer.privateKey);

const ANSWERS = {
  "/.well-known/openid-configuration": () => ({
    issuer: url,
    authorization_endpoint: `${url}/authorize`,
    token_endpoint: `${url}/token`,
    userinfo_endpoint: `${url}/userinfo`,
    jwks_uri: `${url}/keys`,
    claims_supported: idp.claimsSupported,
    id_token_signing_alg_values_supported: ["ES256"],
    scopes_supported: ["openid", "profile", "email", "groups", "offline_access"],
  }),
  "/keys": () => (typeof idp.keys === "number" ? idp.keys : { keys: idp.keys.map(({ jwk }) => jwk) }),
  "/userinfo": () => (typeof idp.userinfo === "number" ? idp.userinfo : { sub: "ana", ...idp.userinfo }),
  "/token": async () => ({
    token_type: "Bearer",
    access_token: idp.accessToken ? await sign(idp.accessToken) : "opaque",
    refresh_token: `refresh-${calls("/token")}`,
    id_token: idp.idToken && (await sign(idp.idToken)),
  }),
};

const { url } = await serveHttp(async (request, response) => {
  idp.seen.push(request.url);
  const answer = await ANSWERS[request.url]();
  if (typeof answer === "number") return response.writeHead(answer).end();
  response.setHeader("content-type", "application/json").end(JSON.stringify(answer));
});

function connect(entry = {}, canRolesDeny = false) {
  const provider = new UpstreamClient(
    upstream.parse({ name: "corp", issuer: url, clientId: "gateway", ...entry }),
    canRolesDeny,
  );
  const withUser = (answer) => ({ ...answer, user: answer.claims && users.read(provider.config, answer.claims) });
  return {
    provider,
    logIn: async () => withUser(await provider.completeLogin(new URL(`${url}/callback?code=c&state=s`), SECRETS)),
    refresh: async ({ login }) => withUser(await provider.refresh({ ...login, confirmedAt: 1 })),
  };
}

describe("when the provider rotates its key", () => {
  it("logins and refreshes work at once, with one fetch for each key and no grant repeated", async () => {
    const { logIn, refresh } = connect();
    const before = await logIn();
    Object.assign(idp, { signer: second, keys: [second] });
    expect([(await logIn()).user.subject, (await logIn()).user.subject]).toEqual(["ana", "ana"]);
    Object.assign(idp, { signer: first, keys: [first] });
    expect((await refresh(before)).user.subject).toBe("ana");
    Object.assign(idp, { signer: sameName, keys: [sameName] });
    expect((await refresh(before)).user.subject).toBe("ana");
    expect([calls("/keys"), calls("/token")]).toEqual([4, 5]);
  });

  it.each([second, sameName])("a key that it has not published is refused ($kid)", async (signer) => {
    const { logIn, refresh } = connect();
    const before = await logIn();
    idp.signer = signer;
    await expect(logIn()).rejects.toThrow();
    expect([(await refresh(before)).claims, calls("/keys")]).toEqual([undefined, 3]);
  });

  it("the new refresh token is kept though the keys cannot be fetched", async () => {
    const { logIn, refresh } = connect();
    const before = await logIn();
    Object.assign(idp, { signer: second, keys: 503 });
    expect(await refresh(before)).toMatchObject({ claims: undefined, login: { refreshToken: "refresh-2" } });
  });
});

describe("an email address", () => {
  const email = "ana@example.com";
  const [BY_EMAIL, BY_DOMAIN] = [{ subjectClaim: "email" }, { allowedDomains: ["example.com"] }];

  it.each([
    [BY_EMAIL, { email }, { email, email_verified: false }, false],
    [BY_EMAIL, { email }, { email_verified: "false" }, false],
    [BY_EMAIL, { email }, { email, email_verified: true }, true],
    [BY_EMAIL, { email }, {}, true],
    [BY_EMAIL, { email, xms_edov: false }, {}, false],
    [BY_EMAIL, { email_verified: true }, { email, email_verified: false }, false],
    [{ subjectClaim: "preferred_username" }, { preferred_username: email }, { email, email_verified: false }, false],
    [{}, { email, email_verified: false }, {}, true],
    [{ subjectClaim: "https://x/email" }, { "https://x/email": email, "https://x/email_verified": false }, {}, false],
    [{ subjectClaim: "https://x/email" }, { "https://x/email": email, "https://x/email_verified": true }, {}, true],
    [BY_DOMAIN, { email }, { email, email_verified: true }, true],
    [BY_DOMAIN, { email }, { email: "ana@other.example", email_verified: true }, false],
    [BY_DOMAIN, { email }, { email }, false],
    [{ ...BY_DOMAIN, preset: "entra" }, { oid: "o", email, xms_edov: true }, 401, true],
    [{ ...BY_DOMAIN, preset: "entra" }, { oid: "o", email, xms_edov: false }, {}, false],
  ])("under %j, with %j in the ID token and %j in userinfo, lets in: %s", async (entry, idToken, userinfo, admits) => {
    Object.assign(idp, { idToken: { groups: [], ...idToken }, userinfo });
    const { logIn, refresh } = connect(entry);
    const login = await logIn();
    for (const { user } of [login, await refresh(login)]) expect(typeof user).toBe(admits ? "object" : "string");
  });
});

describe("a refresh", () => {
  const [OLD, NEW] = [{ groups: ["old"] }, { groups: ["new"] }];
  async function refreshed(before, after, entry = {}) {
    const { logIn, refresh } = connect(entry);
    Object.assign(idp, before);
    const login = await logIn();
    Object.assign(idp, after);
    return refresh(login);
  }

  it.each([
    ["userinfo, with no ID token", { idToken: OLD }, { idToken: undefined, userinfo: NEW }, ["new"]],
    ["the access token alone", { accessToken: OLD }, { idToken: undefined, userinfo: 401, accessToken: NEW }, ["new"]],
    ["an ID token that has none left, while userinfo is down", { idToken: OLD }, { idToken: {}, userinfo: 503 }, []],
  ])("takes the roles from %s", async (_name, before, after, roles) => {
    const { user, login } = await refreshed(before, after);
    expect([user.roles, login.confirmedAt > 1]).toEqual([roles, true]);
  });

  it.each([
    ["userinfo is down", { userinfo: OLD }, { userinfo: 503 }],
    ["userinfo refuses the token", { userinfo: OLD }, { userinfo: 403 }],
    ["the ID token that had them is left out", { idToken: OLD }, { idToken: undefined }],
    ["nothing is said", {}, { idToken: undefined, userinfo: 401 }],
  ])("neither drops nor confirms the roles when %s", async (_name, before, after) => {
    expect(await refreshed(before, after)).toMatchObject({
      claims: undefined,
      fault: expect.any(Error),
      login: { confirmedAt: 1, refreshToken: "refresh-2" },
    });
  });

  it("needs no claims where none are read", async () => {
    const { fault, login } = await refreshed({}, { idToken: undefined, userinfo: 401 }, { rolesClaim: [] });
    expect([fault, login.confirmedAt > 1]).toEqual([undefined, true]);
  });
});

it("finds one roles claim in userinfo though another is in the ID token", async () => {
  Object.assign(idp, { idToken: { roles: ["dev"] }, userinfo: { groups: ["guest"] } });
  expect((await connect({ rolesClaim: ["roles", "groups"] }).logIn()).user.roles).toEqual(["dev", "guest"]);
});

it.each([
  [{ preset: "keycloak" }, "openid profile email"],
  [{ preset: "keycloak", scopes: ["offline_access"] }, "openid offline_access"],
  [{ preset: "dex" }, "openid profile email offline_access groups"],
])("with %j asks for %s", async (entry, scope) => {
  const address = await connect(entry).provider.loginUrl(`${url}/callback`, SECRETS);
  expect(new URL(address).searchParams.get("scope")).toBe(scope);
});

describe("a login", () => {
  const [DEV, TWO, ENTRA] = [{ groups: ["dev"] }, { rolesClaim: ["roles", "groups"] }, { preset: "entra" }];
  const [BY_EMAIL, ANA] = [{ subjectClaim: "email" }, { ...DEV, email: "ana@example.com" }];

  it.each([
    [{}, true, { userinfo: 403 }, "refused"],
    [{}, true, { userinfo: 401, idToken: { groups: null } }, "refused"],
    [{}, false, { userinfo: 403 }, []],
    [{ rolesClaim: [] }, true, { userinfo: 403 }, []],
    [TWO, true, { userinfo: 403, accessToken: DEV }, ["dev"]],
    [TWO, true, { userinfo: 503, idToken: DEV }, "refused"],
    [TWO, false, { userinfo: 503, idToken: DEV }, ["dev"]],
    [{}, false, { userinfo: 503 }, "refused"],
    [ENTRA, true, { userinfo: 503, idToken: { oid: "o", ...DEV } }, ["dev"]],
    [ENTRA, true, { userinfo: 401, idToken: { oid: "o" } }, []],
    [{}, true, { userinfo: DEV, idToken: { groups: null } }, ["dev"]],
    [BY_EMAIL, false, { userinfo: 403, idToken: ANA }, ["dev"]],
    [BY_EMAIL, false, { userinfo: 403, idToken: ANA, claimsSupported: ["email_verified"] }, "refused"],
    [BY_EMAIL, false, { userinfo: 503, idToken: ANA }, "refused"],
    [BY_EMAIL, false, { idToken: ANA, accessToken: { ...ANA, email_verified: false } }, "refused"],
  ])("under %j, where roles can deny: %s, and with the answers %j, gets %j", async (entry, canDeny, answers, roles) => {
    Object.assign(idp, answers);
    const login = await connect(entry, canDeny)
      .logIn()
      .catch(() => undefined);
    expect(login?.user.roles ?? "refused").toEqual(roles);
  });

  it.each([{ hasgroups: true }, { _claim_names: { groups: "s" } }])(
    "sees %j in the access token alone",
    async (said) => {
      const acl = { roles: { guest: [{ server: "*", access: "*", deny: true }] } };
      const strict = decider({ serverAuth: { acl } }).snapshot.users;
      const { logIn, provider } = connect();
      idp.accessToken = said;
      expect(strict.read(provider.config, (await logIn()).claims)).toContain("too many groups");
      idp.idToken = DEV;
      expect(strict.read(provider.config, (await logIn()).claims).roles).toEqual(["dev"]);
    },
  );
});
