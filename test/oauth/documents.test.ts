import { createServer } from "node:https";
import { SignJWT } from "jose";
import { expect, it, vi } from "vitest";
import { ForbiddenAddress, guardedFetch } from "../../src/oauth/clients/guarded-fetch.js";
import { selfSigned } from "../support/certificate.js";
import { serveHttp } from "../support/http.js";
import { newKey } from "../support/issuer.js";
import { CALLBACK, driver, oauthAuth } from "../support/oauth.js";
import { startStack } from "../support/stack.js";

const certificate = selfSigned();
const pages = new Map();
const asked = [];
const site = await serveHttp(
  ({ url }, response) => {
    asked.push(url);
    const { status = 200, headers = {}, body } = pages.get(url) ?? { status: 404 };
    response.writeHead(status, headers).end(JSON.stringify(body));
  },
  0,
  (handler) => createServer(certificate, handler),
);
const origin = `https://localhost:${site.port}`;
const start = (issuerUrl?) =>
  startStack((url) => ({ serverAuth: oauthAuth(issuerUrl ?? url) }), {
    standalone: true,
    env: { NODE_EXTRA_CA_CERTS: certificate.certFile },
  });
const { url } = await start();

function publish(fields = {}, reply = {}, server = url) {
  const path = `/${crypto.randomUUID()}.json`;
  pages.set(path, {
    body: { client_id: origin + path, client_name: "Doc", redirect_uris: [CALLBACK], ...fields },
    ...reply,
  });
  return Object.assign(driver(server, origin + path), {
    path,
    fetches: () => asked.filter((each) => each === path).length,
  });
}

it("logs a client in by its document, with consent, and fetches that once", async () => {
  const app = publish();
  const [first] = await Promise.all([1, 2, 3].map(() => app.authorize()));
  expect(first.asked).toBe(true);
  const { refresh_token } = (await app.redeem(first.back.code)).json;
  expect([(await app.refresh(refresh_token)).status, app.fetches()]).toEqual([200, 1]);
});

it("does not cache one that says so, nor a failure, during which the last good copy serves", async () => {
  const app = publish({}, { status: 403, headers: { "cache-control": "no-store" } });
  expect(await app.refresh("any")).toMatchObject({ status: 503, json: { error: "temporarily_unavailable" } });
  const page = Object.assign(pages.get(app.path), { status: 200 });
  const { refresh_token } = await app.login();
  page.status = 403;
  expect((await app.refresh(refresh_token)).status).toBe(200);
  Object.assign(page, { status: 200, body: { ...page.body, redirect_uris: ["https://moved.example/"] } });
  expect((await app.authorize()).status).toBe(400);
});

it.each([
  [{ client_id: "https://other.example/c.json" }, {}, "not its own URL"],
  [{ client_name: undefined }, {}, "client_name"],
  [{ client_secret: "s" }, {}, "shared secret"],
  [{ token_endpoint_auth_method: "client_secret_post" }, {}, "shared secret"],
  [{ redirect_uris: ["http://127.0.0.1/callback"] }, {}, "redirect_uri rejected"],
  [{ pad: "x".repeat(20_000) }, {}, "cannot be fetched"],
  [{}, { status: 101, headers: { connection: "upgrade", upgrade: "websocket" } }, "cannot be fetched"],
  [{}, { status: 302, headers: { location: "/moved" } }, "cannot be fetched"],
])("refuses a bad document (%#)", async (fields, reply, message) => {
  const { location, json } = await publish(fields, reply).authorize();
  expect([location, json.error_description]).toEqual([undefined, expect.stringContaining(message)]);
  expect(asked).not.toContain("/moved");
});

it.each(["", "/", "/a/../b", "/a#b"])("refuses the id that ends in %j, unfetched", async (path) => {
  const before = asked.length;
  expect([(await driver(url, origin + path).authorize()).json.error, asked.length]).toEqual(["invalid_client", before]);
});

it("verifies an assertion against the client's published keys, and needs one unless none is offered", async () => {
  const key = await newKey("RS256", "k");
  pages.set("/keys", { body: { keys: [key.jwk] } });
  const signs = { token_endpoint_auth_method: "private_key_jwt", jwks_uri: `${origin}/keys` };
  const status = async (app, signer?) => {
    const claims = { iss: app.client_id, sub: app.client_id, aud: `${url}/token`, jti: crypto.randomUUID() };
    const proof = signer && {
      client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
      client_assertion: await new SignJWT(claims)
        .setProtectedHeader({ alg: "RS256", kid: "k" })
        .setExpirationTime("1m")
        .sign(signer.privateKey),
    };
    return (await app.redeem((await app.authorize()).back.code, proof)).status;
  };
  const [strict, either] = [publish(signs), publish({ ...signs, token_endpoint_auth_methods_supported: ["none"] })];
  const wrong = await newKey("RS256", "k");
  expect([await status(strict, key), await status(strict), await status(strict, wrong)]).toEqual([200, 401, 401]);
  expect([await status(either, key), await status(either), await status(either, wrong)]).toEqual([200, 200, 401]);
});

it("does not fetch from loopback for an issuer that is elsewhere", async () => {
  const elsewhere = await start("https://mcp.example.com");
  const app = publish({}, {}, elsewhere.url);
  expect([(await app.authorize()).json.error, app.fetches()]).toEqual(["invalid_client", 0]);
  expect((await driver(elsewhere.url, `https://127.0.0.1:${site.port}/c`).authorize()).json.error).toBe(
    "invalid_client",
  );
});

// The resolver's first answer is always on loopback, where the test's own server is; only that could be dialled.
it.each([
  "10.0.0.1",
  "169.254.0.1",
  "100.64.0.1",
  "192.0.2.1",
  "0.0.0.0",
  "fd00::1",
  "fe80::1",
  "::ffff:10.0.0.1",
  "64:ff9b::a00:1",
  "2002:a00:1::",
  "::a00:1",
])("refuses a name that also resolves to %s", async (address) => {
  const resolve = vi.fn(async () => ["127.0.0.1", address]);
  await expect(guardedFetch(`${origin}/c`, true, resolve)).rejects.toBeInstanceOf(ForbiddenAddress);
  expect(resolve).toHaveBeenCalledOnce();
});

it("dials the address that it checked, and verifies the certificate", async () => {
  await expect(guardedFetch(`https://name.invalid:${site.port}/c`, true, async () => ["127.0.0.1"])).rejects.toThrow(
    /self.signed/,
  );
});
