import { readFileSync } from "node:fs";
import { join } from "node:path";
import { decodeJwt, SignJWT } from "jose";
import { describe, expect, it, vi } from "vitest";
import { checkForgery } from "../../src/cli/doctor/forgery.js";
import { ping } from "../../src/cli/doctor/probe.js";
import { JWT_BEARER, TOKEN_EXCHANGE } from "../../src/config/schema/oauth.js";
import { loadConfig } from "../../src/policy/load-config.js";
import { clientKey, subjectKey } from "../../src/store/tables.js";
import { tempFolder } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { startIdp, surfer } from "../support/idp.js";
import { inProcess } from "../support/in-process.js";
import { startIssuer } from "../support/issuer.js";
import {
  as,
  CALLBACK,
  cookiesOf,
  driver,
  LOOPBACK,
  oauthAuth,
  postForm,
  register,
  ticketOf,
} from "../support/oauth.js";
import { bearer, request } from "../support/rpc.js";
import { send } from "../support/stack.js";

const NATIVE = "com.example.app://oauth/callback";
const LOCAL_NAMES = ["https://app.localhost/cb", "https://localhost./cb"];
const ADMIN = as("root", "admin");
const auditFile = join(tempFolder(), "audit.jsonl");
const server = await inProcess((url) => ({ serverAuth: oauthAuth(url) }));
const { url } = server;
const users = Object.fromEntries(["ana", "ben", "cy", "di", "ed", "flo"].map((name) => [name, {}]));
const [idp, enterprise] = await Promise.all([startIdp(`${url}/oauth/callback`, { users }), startIssuer()]);
const corp = idp.config({ name: "corp", subjectPrefix: "" });
const listed = { clientSecret: "s", scopes: ["a", "mgmt.admin"] };
const clients = [
  { clientId: "public", redirectUris: [LOOPBACK, NATIVE, "https://localhost/callback", ...LOCAL_NAMES, CALLBACK] },
  { clientId: "confidential", clientSecret: "s", redirectUris: [LOOPBACK] },
  {
    clientId: "listed",
    ...listed,
    redirectUris: [CALLBACK],
    audiences: [url],
    grantTypes: ["authorization_code", "client_credentials", JWT_BEARER, TOKEN_EXCHANGE],
  },
];

const configure = (oauthAs = {}, rest = {}) =>
  server.reconfigure(() => ({
    audit: { output: "file", path: auditFile },
    console: { enabled: true, roles: { "mgmt.admin": ["admin"] } },
    serverAuth: oauthAuth(url, { clients, ...oauthAs }, rest),
  }));
const upstreamOnly = (oauthAs = {}) => configure({ trustedSourceCidrs: [], upstreams: [corp], ...oauthAs });
const revoke = (id) => server.store.revocations.revoke(async () => [{ id, expiresAt: Date.now() + 3_600_000 }]);
const listedApp = driver(url, "listed", { client_secret: "s" });

describe("an ID-JAG", () => {
  const now = () => Math.floor(Date.now() / 1000);
  async function redeem(claims, scope = undefined) {
    await configure({ enterpriseIssuers: [{ issuer: enterprise.url }] });
    const { alg, kid, privateKey } = enterprise.keys[0];
    const usual = { iss: enterprise.url, sub: "root", aud: url, client_id: "listed", jti: "j", groups: ["admin"] };
    const assertion = await new SignJWT({ ...usual, iat: now(), exp: now() + 900, ...claims })
      .setProtectedHeader({ alg, kid, typ: "oauth-id-jag+jwt" })
      .sign(privateKey);
    const { json } = await listedApp.post("/token", { grant_type: JWT_BEARER, assertion, scope });
    return json.error ?? json.scope;
  }

  it.each([
    [undefined, undefined, "a"],
    [undefined, "a mgmt.admin", "a"],
    ["", "mgmt.admin", ""],
    ["a", "mgmt.admin", ""],
    ["a mgmt.admin", "mgmt.admin", "mgmt.admin"],
    ["mgmt.admin", undefined, "mgmt.admin"],
  ])("of an admin, with the scope %j and asked for %j, yields %j", async (scope, asked, granted) => {
    expect(await redeem({ scope }, asked)).toBe(granted);
  });

  it("is no bearer assertion where it is bound to a key", async () => {
    expect(await redeem({ cnf: { jkt: "thumbprint" } })).toBe("invalid_grant");
  });

  it("is refused where it is older than a revocation of its subject, or dated far ahead", async () => {
    const iat = now();
    await revoke(subjectKey("gone"));
    expect(await redeem({ sub: "gone", iat })).toBe("invalid_grant");
    expect(await redeem({ sub: "gone", iat: now() + 600 })).toBe("invalid_grant");
    expect(await redeem({ sub: "gone", iat: now() + 1 })).toBe("a");
  });
});

describe("a management scope", () => {
  it("is in no user's token unasked, but in that of a client that was given it for itself", async () => {
    await configure();
    expect((await listedApp.login({}, ADMIN)).scope).toBe("a");
    expect((await listedApp.login({ scope: "invented" }, ADMIN)).scope).toBe("a");
    expect((await listedApp.post("/token", { grant_type: "client_credentials" })).json.scope).toBe("a mgmt.admin");
    const { access_token, scope } = await listedApp.login({ scope: "a mgmt.admin" }, ADMIN);
    const exchanged = await listedApp.post("/token", {
      grant_type: TOKEN_EXCHANGE,
      subject_token: access_token,
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
      audience: url,
    });
    expect([scope, exchanged.json.scope]).toEqual(["a mgmt.admin", "a"]);
  });

  it.each([
    ["public", LOOPBACK, true],
    ["public", NATIVE, true],
    ["public", "https://localhost/callback", true],
    ...LOCAL_NAMES.map((uri) => ["public", uri, true]),
    ["public", CALLBACK, false],
    ["confidential", LOOPBACK, false],
  ])("for the pre-registered %s client at %s needs consent: %s", async (id, redirect_uri, asked) => {
    await configure();
    const app = driver(url, id, { redirect_uri });
    expect(await app.authorize({}, ADMIN)).toMatchObject({ asked: false, back: { code: expect.any(String) } });
    expect(await app.authorize({ scope: "mgmt.admin" }, ADMIN)).toMatchObject({
      asked,
      back: { code: expect.any(String) },
    });
    expect(await app.authorize({ scope: "mgmt.admin" }, ADMIN)).toMatchObject({ asked });
  });
});

describe("a client that registered an exact https redirect", () => {
  it("goes upstream only after consent, which is asked once for each user and client", async () => {
    await upstreamOnly();
    const [one, two, ana] = [await register(url), await register(url), surfer()];
    expect((await ana.open(one.link())).headers.location).toBeUndefined();
    for (const app of [one, one, two]) expect((await ana.go(app.link())).back.code).toBeDefined();
    expect(ana.steps.filter((step) => step === "decision")).toHaveLength(2);
    expect((await listedApp.authorize({}, {})).asked).toBe(false);
  });

  it("is not asked under consent: never, nor behind a login proxy", async () => {
    await upstreamOnly({ consent: "never" });
    const app = await register(url);
    expect(await app.authorize({}, {})).toMatchObject({ asked: false, location: expect.stringContaining(idp.url) });
    await configure({ upstreams: [corp] });
    expect(await app.authorize()).toMatchObject({ asked: false, back: { code: expect.any(String) } });
  });
});

describe("a form that was kept from before a revocation", () => {
  const isDenied = ({ back, json }) => (back ?? json).error === "access_denied" && !back?.code;
  const submit = (browser, page, fields) =>
    browser.go(`${url}/authorize`, undefined, { ticket: ticketOf(page), ...fields });
  const remembered = (subject, { client_id }) =>
    server.store.consents.covers({ subject, clientId: client_id, scopes: [], boundTo: [CALLBACK, url] });

  it.each(["subject", "client"])("of its %s yields nothing behind a login proxy, and a new one works", async (kind) => {
    await configure({ consent: "always" });
    const [app, headers] = [await register(url), as(`kept-${kind}`)];
    const page = await send(app.link(), undefined, { headers });
    await revoke(kind === "subject" ? subjectKey("kept-subject") : clientKey(app.client_id));
    const form = { ticket: ticketOf(page), decision: "allow" };
    const reply = await postForm(`${url}/authorize`, form, { headers: { ...headers, cookie: cookiesOf(page) } });
    expect(reply.headers.location).toContain("?error=access_denied");
    expect(await remembered(`kept-${kind}`, app)).toBe(false);
    expect(await app.authorize({}, headers)).toMatchObject({ asked: true, back: { code: expect.any(String) } });
    expect(await remembered(`kept-${kind}`, app)).toBe(true);
  });

  it("yields nothing where the provider names the user afterwards", async () => {
    await upstreamOnly();
    const [app, ben] = [await register(url), surfer("ben")];
    const page = await ben.open(app.link());
    await revoke(subjectKey("ben"));
    expect([isDenied(await submit(ben, page, { decision: "allow" })), await remembered("ben", app)]).toEqual([
      true,
      false,
    ]);
    expect(decodeJwt((await app.redeem((await ben.go(app.link())).back.code)).json.access_token).sub).toBe("ben");
  });

  it("yields nothing where the provider named the user before it was shown", async () => {
    await upstreamOnly();
    const [app, cy, di] = [await register(url), surfer("cy"), surfer("di")];
    await cy.go(app.link());
    di.cookies.set("mcp-authz-user", cy.cookies.get("mcp-authz-user"));
    const page = await di.open((await di.go(app.link(), (next) => next.includes("/oauth/callback?"))).location);
    await revoke(subjectKey("di"));
    expect([isDenied(await submit(di, page, { decision: "allow" })), await remembered("di", app)]).toEqual([
      true,
      false,
    ]);
  });

  it.each([
    ["an app", "ed", listedApp.link()],
    ["the console", "flo", `${url}/console/login`],
  ])("picks no provider for %s", async (_name, user, link) => {
    await upstreamOnly({ upstreams: [corp, { ...corp, name: "other" }] });
    const browser = surfer(user);
    const page = await browser.open(link);
    await revoke(subjectKey(user));
    expect(isDenied(await submit(browser, page, { upstream: "corp" }))).toBe(true);
    expect([...browser.cookies.keys()]).not.toContain("mcp-authz-session");
  });
});

describe("trustedSourceCidrs beside upstreams", () => {
  const warnings = () =>
    loadConfig({ kind: "file", name: server.file }, {})
      .warnings.map(({ message }) => message)
      .join();
  const forgery = async (origin = url) =>
    (await checkForgery(`${origin}/mcp`, await ping(`${origin}/mcp`), undefined, [])).status;

  it("is warned of and fails doctor, and neither happens without it", async () => {
    await configure({ upstreams: [corp] });
    expect([warnings(), await forgery()]).toEqual([expect.stringContaining('beside "upstreams"'), "fail"]);
    await upstreamOnly();
    expect([warnings(), await forgery()]).toEqual([expect.not.stringContaining("upstreams"), "pass"]);
  });

  it.each([
    [400, "invalid_request"],
    [401, "login_required"],
    [503, "temporarily_unavailable"],
    [404, "not_found"],
  ])("makes doctor skip where /authorize says only %i %s", async (status, error) => {
    const mute = await serveHttp(({ url: path }, response) => {
      if (path === "/mcp") response.writeHead(401, { "www-authenticate": 'Bearer resource_metadata="x"' }).end();
      else response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify({ error }));
    });
    expect(await forgery(mute.url)).toBe("skip");
  });
});

it("counts and records each client behind trustedProxies, which can name no user", async () => {
  await configure(
    { trustedSourceCidrs: ["10.0.7.5/32"], registration: { perMinute: 1 } },
    { trustedProxies: ["127.0.0.1/32"], maxFailuresPerMinute: 1 },
  );
  const from = (client, left = "") => ({ "x-forwarded-for": `${left}${client}, 10.0.7.5, 127.0.0.1` });
  const statuses = [];
  for (const headers of [from("192.0.2.1"), from("192.0.2.2"), from("192.0.2.1:99", "192.0.2.3, ")]) {
    const registered = await send(`${url}/register`, { redirect_uris: [CALLBACK] }, { headers });
    const guessed = await send(`${url}/mcp`, request("ping"), { headers: { ...headers, ...bearer("wrong") } });
    statuses.push(`${registered.status} ${guessed.status}`);
  }
  expect(statuses).toEqual(["201 401", "201 401", "429 429"]);
  expect((await listedApp.authorize({}, { ...ADMIN, "x-forwarded-for": "10.0.7.5" })).status).toBe(403);
  await vi.waitFor(() => {
    const records = readFileSync(auditFile, "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const own = records.filter(({ peer, via }) => peer === "192.0.2.2" && via === "127.0.0.1");
    expect(new Set(own.map(({ event }) => event))).toEqual(new Set(["decision", "token"]));
  });
});
