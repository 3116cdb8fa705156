import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { decodeJwt } from "jose";
import { afterEach, describe, expect, it, vi } from "vitest";
import { groundsOf, recheckIdentity } from "../../src/decision/recheck-identity.js";
import { issueAccessToken } from "../../src/oauth/access-token.js";
import { issuerOf } from "../../src/oauth/context.js";
import { advance, inProcess } from "../support/in-process.js";
import { startIssuer } from "../support/issuer.js";
import { as, CALLBACK, driver, oauthAuth, register } from "../support/oauth.js";
import { bearer, call } from "../support/rpc.js";
import { send } from "../support/stack.js";

const DOCUMENT = "https://app.example/client.json";
const ADMIN = { subject: "root", roles: ["admin"] };
const PORTAL = { clientId: "portal", redirectUris: [CALLBACK] };
const ROBOT = { clientId: "robot", clientSecret: "s", roles: ["admin"], scopes: ["mgmt.admin"] };
const acl = {
  default: "deny",
  roles: {
    admin: [{ server: "s", access: "*" }],
    reader: [
      { server: "s", access: "*", tools: ["get", "put"] },
      { server: "s", access: "*", tools: ["put"], deny: true, when: 'client == "portal"' },
    ],
  },
};

const configOf =
  ({ holder = ADMIN, clients = [PORTAL, ROBOT], enabled = true } = {}) =>
  (url) => ({
    routes: [{ path: "/s", server: "s" }],
    console: { enabled, roles: { "mgmt.admin": ["admin"] } },
    serverAuth: oauthAuth(
      url,
      { clients, scopesSupported: ["a", "b"], clientDocuments: { [DOCUMENT]: { redirect_uris: [CALLBACK] } } },
      { acl, bearer: { tokens: { static: holder, boss: { subject: "boss", roles: ["admin"] } } } },
    ),
  });
const server = await inProcess(configOf());
const portal = driver(server.url, "portal");
const robot = driver(server.url, "robot", { client_secret: "s" });

afterEach(() => {
  vi.useRealTimers();
  return server.reconfigure(configOf());
});

const api = (token, path, body?) => send(`${server.url}/api${path}`, body, { headers: bearer(token) });
const make = async (token, order = {}) => (await api(token, "/tokens", { name: "n", ...order })).json.token;
const isAdmin = async (token) => (await api(token, "/clients")).status === 200;
const robotToken = async () =>
  (await robot.post("/token", { grant_type: "client_credentials", scope: "mgmt.admin" })).json.access_token;
const verdicts = (...tokens) => Promise.all(tokens.map((token) => server.verdict(token)));
const REVOKED = "token_revoked";

async function streamOf(token) {
  const snapshot = server.runtime.current();
  const caller = JSON.parse(JSON.stringify((await snapshot.ownTokens.read(token)).identity));
  return () => recheckIdentity({ caller, peer: "", grounds: groundsOf(caller, snapshot) }, server.runtime.current());
}

/** A token with no login behind it, as an ID-JAG gives. */
async function withoutLogin(subject, clientId = "portal") {
  const terms = { clientId, subject, roles: [], scopes: ["mgmt.tokens"], resources: [server.url] };
  return (await issueAccessToken(issuerOf(server.runtime.current()), terms)).access_token;
}

describe("a personal token that an app made", () => {
  it("reaches only what the app's token did", async () => {
    const narrow = await portal.login({ scope: "mgmt.tokens", resource: `${server.url}/api` });
    const wide = await portal.login({ scope: "mgmt.tokens" });
    const tokens = [await make(narrow.access_token), await make(wide.access_token)];
    expect(await verdicts(...tokens)).toEqual(["wrong_audience", "allowed"]);
    const use = (tool) => server.verdict(tokens[1], "/s", call(tool));
    expect([await use("get"), await use("put")]).toEqual(["allowed", "acl_denied"]);
  });

  it("outlasts the access token, and ends with the login", async () => {
    const { access_token, refresh_token } = await portal.login({ scope: "mgmt.tokens" }, as("bo"));
    const token = await make(access_token);
    advance(7200);
    const lapse = await streamOf(token);
    expect(await verdicts(token)).toEqual(["allowed"]);
    await portal.post("/revoke", { token: refresh_token });
    expect([...(await verdicts(token)), lapse()]).toEqual([REVOKED, "withdrawn"]);
    expect((await api("boss", "/tokens?subject=bo")).json).toEqual([]);
  });

  it("ends when the login runs out", async () => {
    const token = await make((await portal.login({ scope: "mgmt.tokens" }, as("cy"))).access_token);
    advance(31 * 86_400);
    expect(await verdicts(token)).toEqual([REVOKED]);
    await server.store.sweep(Date.now());
    expect(await server.store.personalTokens.list({ subject: "cy" })).toEqual([]);
  });

  it("expires with a token that has no login", async () => {
    const maker = await withoutLogin("di");
    expect(decodeJwt(await make(maker, { expires_in: "90d" })).exp).toBe(decodeJwt(maker).exp);
  });

  it("follows the groups with which the login proxy last named its owner", async () => {
    const { access_token } = await portal.login({ scope: "mgmt.admin" }, as("eve", "admin"));
    const token = await make(access_token, { scopes: ["mgmt.admin"] });
    const lapse = await streamOf(token);
    expect([await isAdmin(token), lapse()]).toEqual([true, undefined]);
    await portal.authorize({}, as("eve", "reader"));
    expect([await isAdmin(token), lapse()]).toEqual([false, "outdated"]);
  });
});

describe("a personal token that the configuration's own credential made", () => {
  it("loses a role or a scope with its static token, and ends when that names someone else", async () => {
    const token = await make("static", { scopes: ["mgmt.admin", "a", "b"] });
    const lapse = await streamOf(token);
    const scopes = async () => (await server.runtime.current().ownTokens.read(token)).identity.scopes;
    await server.reconfigure(configOf());
    expect([await isAdmin(token), lapse()]).toEqual([true, undefined]);
    await server.reconfigure(configOf({ holder: { ...ADMIN, roles: ["reader"] } }));
    expect([await isAdmin(token), await server.verdict(token, "/s", call("drop")), lapse()]).toEqual([
      false,
      "acl_denied",
      "outdated",
    ]);
    await server.reconfigure(configOf({ holder: { ...ADMIN, scopes: ["a"] } }));
    expect([await isAdmin(token), await scopes()]).toEqual([false, ["a"]]);
    await server.reconfigure(configOf({ holder: { ...ADMIN, subject: "heir" } }));
    expect(await verdicts(token)).toEqual([REVOKED]);
  });

  it("loses a role or a scope with its client", async () => {
    const token = await make(await robotToken(), { scopes: ["mgmt.admin"] });
    expect([await isAdmin(token), decodeJwt(token).exp]).toEqual([true, undefined]);
    await server.reconfigure(configOf({ clients: [{ ...ROBOT, roles: [], scopes: ["mgmt.read"] }] }));
    expect([await isAdmin(token), await server.verdict(token, "/s", call("get"))]).toEqual([false, "acl_denied"]);
  });
});

it("a personal token that an outside issuer's token made has its routes, its client's denies and its expiry", async () => {
  const outside = await startIssuer();
  const [here, there] = [`${server.url}/api`, `${server.url}/s`];
  const trusting = (url) => {
    const config = configOf()(url);
    const jwt = { issuers: [outside.config({ audience: [here, there, `${url}/mcp`] })] };
    return { ...config, serverAuth: { ...config.serverAuth, providers: ["oauth_as", "jwt"], jwt } };
  };
  await server.reconfigure(trusting);
  const claims = { scope: "mgmt.tokens", groups: ["reader"], azp: "portal" };
  const maker = await outside.sign({ ...claims, aud: [here, there] });
  const token = await make(maker);
  const use = (tool) => server.verdict(token, "/s", call(tool));
  expect([await use("get"), await use("put"), await server.verdict(token)]).toEqual([
    "allowed",
    "acl_denied",
    "wrong_audience",
  ]);
  expect(decodeJwt(token).exp).toBe(decodeJwt(maker).exp);
  await api(await outside.sign({ ...claims, aud: here, groups: [] }), "/tokens");
  expect(await use("get")).toBe("acl_denied");
  await server.reconfigure(configOf());
  expect(await use("get")).toBe(REVOKED);
});

describe("a client", () => {
  it("that leaves the file takes its users' tokens and streams along, and no other's", async () => {
    const { access_token } = await portal.login({ scope: "mgmt.tokens" });
    const tokens = [access_token, await make(access_token), await withoutLogin("ana")];
    const kept = (await (await register(server.url)).login()).access_token;
    const lapse = await streamOf(access_token);
    await server.reconfigure(configOf({ clients: [ROBOT] }));
    expect([await verdicts(...tokens, kept), lapse()]).toEqual([[REVOKED, REVOKED, REVOKED, "allowed"], "withdrawn"]);
  });

  it("that is revoked loses what it got by exchange, and the user keeps their own token", async () => {
    const grantTypes = ["urn:ietf:params:oauth:grant-type:token-exchange"];
    const audience = `${server.url}/mcp`;
    await server.reconfigure(
      configOf({ clients: [PORTAL, { clientId: "x", clientSecret: "s", grantTypes, audiences: [audience] }] }),
    );
    const { access_token } = await portal.login();
    const order = {
      subject_token: access_token,
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
      audience,
    };
    const { json } = await driver(server.url, "x", { client_secret: "s" }).post("/token", {
      grant_type: grantTypes[0],
      ...order,
    });
    expect(await verdicts(json.access_token)).toEqual(["allowed"]);
    await api("boss", "/revocations", { client: "x" });
    expect(await verdicts(json.access_token, access_token)).toEqual([REVOKED, "allowed"]);
  });

  it("with a metadata document can be revoked, with its logins, codes and consents", async () => {
    const app = driver(server.url, DOCUMENT);
    const { access_token, refresh_token } = await app.login({ scope: "mgmt.tokens" });
    const { back } = await app.authorize({ scope: "mgmt.tokens" });
    const tokens = [access_token, await withoutLogin("ana", DOCUMENT)];
    expect((await api("boss", "/revocations", { client: DOCUMENT })).status).toBe(200);
    expect(await verdicts(...tokens)).toEqual([REVOKED, REVOKED]);
    const errors = [await app.refresh(refresh_token), await app.redeem(back.code)].map(({ json }) => json.error);
    expect(errors).toEqual(["invalid_grant", "invalid_grant"]);
    expect((await app.authorize({ scope: "mgmt.tokens" })).asked).toBe(true);
  });
});

it("the API revokes either a subject or a client", async () => {
  const status = async (body) => (await api("boss", "/revocations", body)).status;
  expect([await status({}), await status({ subject: "a", client: "b" })]).toEqual([400, 400]);
});

function run(...words) {
  const command = ["dist/cli/main.js", "--config", server.file, ...words];
  return promisify(execFile)(process.execPath, command).catch((failure) => failure);
}

it("token create makes no token that its owner's record would refuse, and warns of a role that the owner lacks", async () => {
  const account = (subject, provider?) => ({ issuer: server.url, subject, name: subject, provider });
  await server.store.users.update(account("left"), { status: "turned_away" });
  await server.store.users.update(account("moved"), { roles: ["reader"] });
  await server.store.users.add(account("ci", "https://former.example"));
  const create = (subject) => run("token", "create", "--name", "n", "--subject", subject, "--role", "admin");
  const [left, moved, ci] = await Promise.all(["left", "moved", "ci"].map(create));
  expect([left.stderr, moved.stderr]).toEqual([
    expect.stringContaining("must log in"),
    expect.stringContaining("without admin"),
  ]);
  expect(await verdicts(ci.stdout.trim())).toEqual(["allowed"]);
});

describe("revoke", () => {
  const revoke = (...flags) => run("revoke", ...flags);

  it("ends a subject's logins, tokens and streams with the console off, and they can log in again", async () => {
    const { access_token, refresh_token } = await portal.login({ scope: "mgmt.tokens" }, as("fay"));
    const tokens = [access_token, await make(access_token), await withoutLogin("fay")];
    const kept = (await portal.login({}, as("gus"))).access_token;
    await server.reconfigure(configOf({ enabled: false }));
    const lapse = await streamOf(tokens[2]);
    const { stdout } = await revoke("--subject", "fay", "--format", "json");
    expect(JSON.parse(stdout)).toEqual({ subject: "fay", grants: 1, tokens: 1 });
    expect([await verdicts(...tokens, kept), lapse()]).toEqual([[REVOKED, REVOKED, REVOKED, "allowed"], "withdrawn"]);
    expect((await portal.refresh(refresh_token)).json.error).toBe("invalid_grant");
    expect(await verdicts((await portal.login({}, as("fay"))).access_token)).toEqual(["allowed"]);
  });

  it("ends what a client holds for itself, and leaves it a client", async () => {
    const token = await robotToken();
    const personal = await make(token);
    await revoke("--client", "robot");
    expect(await verdicts(token, personal, await robotToken())).toEqual([REVOKED, REVOKED, "allowed"]);
  });

  it("says what it could not end, and needs one of its two flags", async () => {
    const [boss, none, both] = await Promise.all([
      revoke("--subject", "boss"),
      revoke(),
      revoke("--subject", "a", "--client", "b"),
    ]);
    expect(boss.stderr).toMatch(/had no login[\s\S]*still has a static token/);
    expect([none.code, both.code]).toEqual([2, 2]);
  });
});
