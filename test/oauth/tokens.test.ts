import { generateKeyPairSync } from "node:crypto";
import { createRemoteJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify, SignJWT, UnsecuredJWT } from "jose";
import { afterEach, describe, expect, it, vi } from "vitest";
import { advance, inProcess } from "../support/in-process.js";
import { newKey } from "../support/issuer.js";
import { basic, driver, oauthAuth, postForm, register, SECRET } from "../support/oauth.js";
import { send } from "../support/stack.js";

afterEach(() => void vi.useRealTimers());

const key = await newKey("ES256", "c1");
const clients = [
  { clientId: "ci", clientSecret: "s3 c+r%t:", roles: ["admin"], scopes: ["a", "b"] },
  { clientId: "signer", jwks: { keys: [key.jwk] } },
];
const config =
  (oauthAs = {}, store = {}) =>
  (url) => ({
    store,
    routes: [{ path: "/a/mcp", server: "a" }],
    serverAuth: oauthAuth(url, { clients, ...oauthAs }),
  });
const server = await inProcess(config());
const app = await register(server.url);
const ci = driver(server.url, "ci", { client_secret: clients[0].clientSecret });
const OWN = { grant_type: "client_credentials" };
const pem = (type, options?) => generateKeyPairSync(type, options).privateKey.export({ type: "pkcs8", format: "pem" });

describe("an access token", () => {
  it("for one route is refused at another, cached or not; one for the origin serves all", async () => {
    const verdicts = async (resource) => {
      const { access_token } = await app.login({ resource });
      const all = [];
      for (const path of ["/mcp", "/a/mcp", "/mcp"]) all.push(await server.verdict(access_token, path));
      return all;
    };
    expect(await verdicts(`${server.url}/a/mcp`)).toEqual(["wrong_audience", "allowed", "wrong_audience"]);
    expect(await verdicts(`${server.url}/mcp/`)).toEqual(["allowed", "wrong_audience", "allowed"]);
    // The origin, with the slash that URL parsers add.
    expect(await verdicts(`${server.url}/`)).toEqual(["allowed", "allowed", "allowed"]);
  });

  it("is refused unsigned, under another key, of another type, for another audience, or expired", async () => {
    const { access_token } = await app.login();
    const claims = decodeJwt(access_token);
    const forge = (change, typ = "at+jwt", secret = SECRET) =>
      new SignJWT({ ...claims, ...change }).setProtectedHeader({ alg: "HS256", typ }).sign(Buffer.from(secret));
    expect(await server.verdict(await forge({}))).toBe("allowed");
    expect(await server.verdict(new UnsecuredJWT(claims).encode())).toBe("invalid_token");
    expect(await server.verdict(await forge({}, "at+jwt", `${SECRET}!`))).toBe("invalid_token");
    expect(await server.verdict(await forge({}, "JWT"))).toBe("invalid_token");
    expect(await server.verdict(await forge({ exp: undefined }))).toBe("invalid_token");
    expect(await server.verdict(await forge({ aud: app.client_id }))).toBe("wrong_audience");
    expect(await server.verdict(access_token)).toBe("allowed");
    advance(3600);
    expect(await server.verdict(access_token)).toBe("token_expired");
  });

  it("gets 503 once revocations have not been heard of for too long, while a static token goes on", async () => {
    const own = await inProcess(config({}, { maxStaleSeconds: 2 }));
    const { access_token } = await (await register(own.url)).login();
    const outage = vi.spyOn(own.store.revocations, "sync").mockRejectedValue(new Error("down"));
    expect(await own.verdict(access_token)).toBe("allowed");
    await expect.poll(() => own.verdict(access_token)).toBe("store_unavailable");
    expect(await own.verdict("reader-token")).toBe("allowed");
    outage.mockRestore();
    await expect.poll(() => own.verdict(access_token)).toBe("allowed");
  });
});

it("rotates from a secret to a secret to key pairs, with no login", async () => {
  const own = await inProcess(config());
  const client = await register(own.url);
  let tokens = await client.login();
  const first = tokens.access_token;
  const [rsa, ec, ed] = [pem("rsa", { modulusLength: 2048 }), pem("ec", { namedCurve: "P-256" }), pem("ed25519")];
  const steps = [
    ["HS256", { jwtSecret: `new ${SECRET}`, previousJwtSecrets: [SECRET] }],
    ["RS256", { jwtSecret: `new ${SECRET}`, signingKeys: [rsa] }],
    ["ES256", { jwtSecret: undefined, signingKeys: [ec, rsa] }],
    ["EdDSA", { jwtSecret: undefined, signingKeys: [ed, ec] }],
  ];
  for (const [alg, keys] of steps) {
    await own.reconfigure(config(keys));
    expect(await own.verdict(tokens.access_token)).toBe("allowed");
    tokens = (await client.refresh(tokens.refresh_token)).json;
    expect([decodeProtectedHeader(tokens.access_token).alg, await own.verdict(tokens.access_token)]).toEqual([
      alg,
      "allowed",
    ]);
    expect((await send(`${own.url}/.well-known/jwks.json`)).text).not.toMatch(/"[dk]":/);
  }
  expect(await own.verdict(first)).toBe("invalid_token");
  const { jwks_uri } = (await send(`${own.url}/.well-known/oauth-authorization-server`)).json;
  expect((await jwtVerify(tokens.access_token, createRemoteJWKSet(new URL(jwks_uri)))).payload.sub).toBe("ana");
});

describe("client credentials", () => {
  const ask = (fields, headers = {}) => postForm(`${server.url}/token`, { ...OWN, ...fields }, { headers });

  it("take the secret in the body, or in Basic whether encoded or not", async () => {
    const { clientSecret } = clients[0];
    for (const reply of [
      await ci.post("/token", OWN),
      await ask({}, basic("ci", clientSecret)),
      await ask({}, basic("ci", encodeURIComponent(clientSecret))),
    ]) {
      expect(decodeJwt(reply.json.access_token)).toMatchObject({ sub: "client:ci", groups: ["admin"], scope: "a b" });
      expect(reply.json.refresh_token).toBeUndefined();
    }
  });

  it("are refused with a wrong secret, to a registered client, and beyond the client's scopes", async () => {
    expect(await ask({}, basic("ci", "wrong"))).toMatchObject({
      status: 401,
      headers: { "www-authenticate": 'Basic realm="oauth"' },
    });
    for (const fields of [{}, { client_id: "ci" }, { client_id: "signer", client_secret: "x" }]) {
      expect((await ask(fields)).json.error).toBe("invalid_client");
    }
    expect((await ask({ client_id: "signer" }, basic("ci", clients[0].clientSecret))).json.error).toBe(
      "invalid_client",
    );
    const grant_types = ["authorization_code", "client_credentials"];
    const stranger = await register(server.url, { grant_types, token_endpoint_auth_method: "client_secret_post" });
    expect((await stranger.post("/token", OWN)).json.error).toBe("unauthorized_client");
    expect((await ci.post("/token", { ...OWN, scope: "c" })).json.error).toBe("invalid_scope");
    expect((await ci.post("/token", { ...OWN, scope: "a c" })).json.scope).toBe("a");
    expect((await ci.post("/token", { grant_type: "password" })).json.error).toBe("unsupported_grant_type");
  });

  it("take an assertion once, and only a right one", async () => {
    const sign = (claims = {}, { alg, kid, privateKey } = key) =>
      new SignJWT({
        iss: "signer",
        sub: "signer",
        aud: server.url,
        jti: crypto.randomUUID(),
        exp: Date.now() / 1000 + 60,
        ...claims,
      })
        .setProtectedHeader({ alg, kid })
        .sign(privateKey);
    const client_assertion_type = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
    const status = async (assertion) =>
      (await ask({ client_assertion_type, client_assertion: await assertion })).status;
    const good = await sign();
    expect([await status(good), await status(good), await status(sign({ aud: `${server.url}/token` }))]).toEqual([
      200, 401, 200,
    ]);
    for (const claims of [
      { aud: "https://other.example" },
      { sub: "ci" },
      { iss: "ci", sub: "ci" },
      { jti: undefined },
      { exp: 1 },
      { exp: 2 ** 33 },
    ]) {
      expect(await status(sign(claims))).toBe(401);
    }
    expect(await status(sign({}, await newKey("ES256", "c1")))).toBe(401);
  });

  it("end with the client's removal from the configuration", async () => {
    const own = await inProcess(config());
    const { access_token } = (
      await postForm(`${own.url}/token`, OWN, { headers: basic("ci", clients[0].clientSecret) })
    ).json;
    expect(await own.verdict(access_token)).toBe("allowed");
    await own.reconfigure(config({ clients: [] }));
    expect(await own.verdict(access_token)).toBe("token_revoked");
  });
});

describe("revocation", () => {
  it("of an access token is honoured at once, though it is cached, and leaves the login", async () => {
    const { access_token, refresh_token } = await app.login();
    expect(await server.verdict(access_token)).toBe("allowed");
    expect((await app.post("/revoke", { token: access_token })).status).toBe(200);
    expect(await server.verdict(access_token)).toBe("token_revoked");
    expect(await server.verdict((await app.refresh(refresh_token)).json.access_token)).toBe("allowed");
  });

  it("of a refresh token ends its access tokens too, for as long as they would have lived", async () => {
    const { access_token, refresh_token } = await app.login();
    await app.post("/oauth/revoke", { token: refresh_token });
    expect((await app.refresh(refresh_token)).json.error).toBe("invalid_grant");
    advance(3590);
    await server.store.sweep(Date.now());
    expect(await server.verdict(access_token)).toBe("token_revoked");
  });

  it("is not for another client's tokens, and says nothing of unknown ones", async () => {
    const { access_token, refresh_token } = await app.login();
    for (const token of [access_token, refresh_token]) expect((await ci.post("/revoke", { token })).status).toBe(400);
    expect((await ci.post("/revoke", { token: "unknown" })).status).toBe(200);
    expect([await server.verdict(access_token), (await app.refresh(refresh_token)).status]).toEqual(["allowed", 200]);
  });
});

it("introspects for a pre-registered client, and for a registered one only its own tokens", async () => {
  const confidential = await register(server.url, { token_endpoint_auth_method: "client_secret_basic" });
  const [own, other] = [await confidential.login(), await app.login()];
  const about = async (who, token) => (await who.post("/introspect", { token })).json;
  expect(await about(ci, other.access_token)).toMatchObject({
    active: true,
    sub: "ana",
    aud: server.url,
    groups: ["reader"],
  });
  expect(await about(confidential, own.refresh_token)).toMatchObject({ active: true, sub: "ana" });
  expect((await about(confidential, own.access_token)).active).toBe(true);
  expect((await about(app, other.access_token)).error).toBe("invalid_client");
  await confidential.refresh(own.refresh_token);
  for (const token of [other.access_token, other.refresh_token, own.refresh_token, "junk"]) {
    expect(await about(confidential, token)).toEqual({ active: false });
  }
  await app.post("/revoke", { token: other.access_token });
  expect(await about(ci, other.access_token)).toEqual({ active: false });
});
