import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { decodeJwt } from "jose";
import { afterEach, describe, expect, it, vi } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { Access } from "../../src/aggregator/access.js";
import { GrantedTokens } from "../../src/aggregator/credentials/granted-tokens.js";
import { backendAuth } from "../../src/config/schema/backend-auth.js";
import { PresentedCredentials } from "../../src/identity/provider.js";
import { createPersonalToken } from "../../src/oauth/personal-tokens.js";
import { tokenIssuer } from "../../src/service/token-issuer.js";
import { startHttpBackend } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { serveHttp } from "../support/http.js";
import { startIdp, surfer } from "../support/idp.js";
import { advance, inProcess } from "../support/in-process.js";
import { startIssuer } from "../support/issuer.js";
import { CALLBACK, driver, oauthAuth, register } from "../support/oauth.js";
import { puppet } from "../support/puppet.mjs";
import { serve } from "../support/stack.js";

const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const server = await inProcess((url) => ({ serverAuth: oauthAuth(url) }));
const { url } = server;
const [one, two, backend] = await Promise.all([startIssuer(), startIssuer(), startHttpBackend({ build: puppet })]);
const corp = await startIdp(`${url}/oauth/callback`, { users: { ana: { groups: ["admin"] } } });
corp.accessSeconds = 300;

const here = { type: "token_exchange", clientId: "gateway", audience: "urn:api" };
const atCorp = { ...here, tokenUrl: `${corp.url}/token`, clientSecret: "upstream-secret", audience: "crm" };
const clients = [
  { clientId: "gateway", clientSecret: "s", grantTypes: [EXCHANGE], audiences: ["urn:api", url] },
  { clientId: "once", redirectUris: [CALLBACK], grantTypes: ["authorization_code"] },
];
const configure = (auth = atCorp, rest = {}) =>
  server.reconfigure(() => ({
    mcpServers: { crm: { url: backend.url, auth } },
    serverAuth: oauthAuth(
      url,
      { trustedSourceCidrs: undefined, upstreams: [corp.config({ name: "corp" })], clients },
      { providers: ["oauth_as", "bearer", "jwt"], jwt: { issuers: [one.config(), two.config()] }, ...rest },
    ),
  }));
await configure();
const app = await register(url);
const gateway = driver(url, "gateway", { client_secret: "s" });
const login = async (client = app) => (await client.redeem((await surfer().go(client.link())).back.code)).json;
const isActive = async (token) => (await gateway.post("/introspect", { token })).json.active;

function callerOf(token) {
  const presented = new PresentedCredentials(new Map([["authorization", `Bearer ${token}`]]), "", [url]);
  return server.runtime.current().providers.authenticate(presented);
}

/** One backend session's way to a backend's token. */
function backendTokenGetter(auth) {
  let access;
  const tokens = new GrantedTokens(backendAuth.parse(auth), backend.url, tokenIssuer, () => access);
  return async (token) => {
    const { current } = server.runtime;
    access = new Access({ snapshot: current(), caller: await callerOf(token) }, { token }, current);
    return tokens.get();
  };
}

function personal(order = {}) {
  const { config, ownTokens } = server.runtime.current();
  const usual = { name: "ci", issuer: url, subject: "ana", roles: ["admin"], scopes: [] };
  return createPersonalToken(config, ownTokens.keys, server.store, { ...usual, ...order });
}

afterEach(async () => {
  vi.useRealTimers();
  corp.down = false;
  await configure();
});

describe("an exchange at the built-in server", () => {
  const atTokenEndpoint = async (subject_token, audience = "urn:api") => {
    const subject_token_type = "urn:ietf:params:oauth:token-type:access_token";
    const fields = { grant_type: EXCHANGE, subject_token, subject_token_type, audience };
    return (await gateway.post("/token", fields)).json.access_token;
  };

  it.each([
    ["/token", atTokenEndpoint],
    ["the aggregator", (token) => backendTokenGetter(here)(token)],
    ["a second exchange", async (token) => atTokenEndpoint(await atTokenEndpoint(token, url))],
  ])("tells equal subjects of two issuers apart, by %s", async (_way, exchanged) => {
    const tokens = [await one.sign(), await two.sign(), (await login()).access_token];
    const claims = (await Promise.all(tokens.map((token) => exchanged(token)))).map(decodeJwt);
    expect(claims.map(({ sub, sub_id }) => [sub, sub_id])).toEqual(
      [one.url, two.url, url].map((iss) => ["ana", { format: "iss_sub", iss, sub: "ana" }]),
    );
  });

  it("gives a personal token one of its own, which ends with it", async () => {
    const exchanged = backendTokenGetter(here);
    const ofLogin = await exchanged((await login()).access_token);
    const { token, record } = await personal({ lifetimeMs: 60_000 });
    const ofPersonal = await exchanged(token);
    expect([await isActive(ofPersonal), await exchanged(token)]).toEqual([true, ofPersonal]);
    expect(decodeJwt(ofPersonal).exp).toBe(decodeJwt(token).exp);
    await server.store.personalTokens.revoke({ id: record.id });
    expect([await isActive(ofPersonal), await isActive(ofLogin)]).toEqual([false, true]);
  });

  it("ends what came of a static token when that leaves the file, and does not name it", async () => {
    const { tokenId, subject, roles } = await callerOf("reader-token");
    const { token } = await personal({ issuer: "bearer", subject, roles, madeBy: tokenId });
    const exchanged = [await backendTokenGetter(here)("reader-token"), await backendTokenGetter(here)(token)];
    expect(JSON.stringify(exchanged.map(decodeJwt))).not.toContain(tokenId);
    expect(await Promise.all(exchanged.map(isActive))).toEqual([true, true]);
    await configure(atCorp, { bearer: { tokens: { "another-token": subject } } });
    expect(await Promise.all(exchanged.map(isActive))).toEqual([false, false]);
  });
});

describe("an exchange at the provider where the user logged in", () => {
  it("works from another process, and shows the provider's token to nobody else", async () => {
    const bind = `127.0.0.1:${await freePort()}`;
    const aggregator = await serve(server.file, { args: ["--standalone", "--only", "mcp", "--bind", bind] });
    const tokens = await login();
    await (await talker(`http://${bind}/mcp`, tokens.access_token)).say("crm__say", { word: "hello" });
    expect(backend.seen.at(-1).headers.authorization).toMatch(/^Bearer crm:ana:/);
    await aggregator.stop();
    const folder = dirname(server.file);
    const disk = readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ name }) => readFileSync(join(folder, name), "latin1"));
    const shown = corp.shown.at(-1);
    expect(corp.issued).toContain(shown);
    expect(JSON.stringify([tokens, decodeJwt(tokens.access_token), backend.seen, disk])).not.toContain(shown);
  });

  it("goes on after the provider's token ends, since the client's ends with it", async () => {
    const exchanged = backendTokenGetter(atCorp);
    const first = await login();
    const before = await exchanged(first.access_token);
    expect(first.expires_in).toBeLessThanOrEqual(300);
    advance(301);
    expect(await server.verdict(first.access_token)).toBe("token_expired");
    const second = (await app.refresh(first.refresh_token)).json;
    const after = await exchanged(second.access_token);
    expect([after, after === before, second.expires_in <= 300]).toEqual([
      expect.stringMatching(/^crm:ana:/),
      false,
      true,
    ]);
  });

  it("has the client come back soon in an outage", async () => {
    const first = await login();
    advance(301);
    corp.down = true;
    const second = (await app.refresh(first.refresh_token)).json;
    expect(second.expires_in).toBe(60);
    corp.down = false;
    const third = (await app.refresh(second.refresh_token)).json;
    expect(await backendTokenGetter(atCorp)(third.access_token)).toMatch(/^crm:ana:/);
  });

  it("does not shorten the token of a client that cannot refresh", async () => {
    expect((await login(driver(url, "once"))).expires_in).toBe(3600);
  });

  it("keeps and shortens nothing until a backend needs it, and then starts at the next refresh", async () => {
    await configure({ ...atCorp, tokenUrl: `${corp.url}/other-realm/token` });
    const first = await login();
    const grant = await server.store.grants.find(decodeJwt(first.access_token).sid);
    expect([first.expires_in, grant.providerToken]).toEqual([3600, undefined]);
    await configure();
    await expect(backendTokenGetter(atCorp)(first.access_token)).rejects.toThrow(/not a token of this provider/);
    expect(await backendTokenGetter(atCorp)((await app.refresh(first.refresh_token)).json.access_token)).toMatch(
      /^crm:ana:/,
    );
  });
});

describe("any other token endpoint", async () => {
  const shown = [];
  const other = await serveHttp(async (request, response) => {
    const token = new URLSearchParams(await text(request)).get("subject_token");
    shown.push(token);
    if (request.url === "/quotes") response.writeHead(400).end(JSON.stringify({ error: `bad token ${token}` }));
    else response.end(JSON.stringify({ access_token: request.url === "/echoes" ? token : "fine" }));
  });
  const at = async (path) =>
    backendTokenGetter({ ...atCorp, tokenUrl: other.url + path })((await login()).access_token);

  it("is shown a voucher with sub_id, and never the provider's token", async () => {
    expect(await at("/token")).toBe("fine");
    expect(decodeJwt(shown.at(-1))).toMatchObject({ aud: `${other.url}/token`, sub_id: { iss: url, sub: "ana" } });
  });

  it("cannot pass what it was shown on to a log, or to the backend", async () => {
    await expect(at("/quotes")).rejects.toThrow(/bad token \[the token\]$/);
    await expect(at("/echoes")).rejects.toThrow(/own token back/);
  });
});
