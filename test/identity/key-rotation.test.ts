import { generateKeyPairSync } from "node:crypto";
import { describe, expect, it } from "vitest";
import { sealHeaders, unsealHeaders } from "../../src/console/stored-servers.js";
import { LIST_FILTER_HEADER } from "../../src/decision/identity-headers.js";
import { ListRequestCodec } from "../../src/decision/lists/list-request.js";
import { AssertionSigner } from "../../src/identity/assertion.js";
import { OwnKeys } from "../../src/identity/own-keys.js";
import { load } from "../support/config.js";
import { startIdp, surfer } from "../support/idp.js";
import { inProcess } from "../support/in-process.js";
import { oauthAuth, register } from "../support/oauth.js";

const [OLD, NEW] = ["old", "new"].map((age) => `the ${age} secret, of thirty-two bytes or more`);
const keysOf = (oauthAs) =>
  new OwnKeys(load({ serverAuth: oauthAuth("http://127.0.0.1:1", oauthAs) }).config.serverAuth.oauthAs);

describe("a previous assertion secret", () => {
  const assertion = { route: "r", peer: "p" };

  it("verifies, also what has just been verified under the other secret", () => {
    const both = new AssertionSigner(NEW, [OLD]);
    for (const secret of [NEW, OLD, NEW])
      expect(both.verify(new AssertionSigner(secret).sign(assertion), "r")).toEqual(assertion);
    expect(both.verify(new AssertionSigner("another").sign(assertion), "r")).toBeUndefined();
  });

  it("never signs", () => {
    expect(new AssertionSigner(OLD).verify(new AssertionSigner(NEW, [OLD]).sign(assertion), "r")).toBeUndefined();
  });

  it("opens the list filter's mark, and never seals it", () => {
    const request = { caller: { subject: "ana", roles: [] } };
    const pass = (from, to) => to.decode((name) => (name === LIST_FILTER_HEADER ? from.encode(request) : undefined));
    const [old, both] = [new ListRequestCodec(OLD), new ListRequestCodec(NEW, [OLD])];
    expect(pass(old, both)).toEqual(request);
    expect(pass(both, old)).toBeUndefined();
  });

  it("is warned of where there is no secret that signs", () => {
    const paths = load({ serverAuth: { previousAssertionSecrets: [OLD] } }).warnings.map(({ path }) => path);
    expect(paths).toContain("serverAuth.previousAssertionSecrets");
  });
});

it("a previous signing key is published once, and never signs", () => {
  const pem = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });
  const keys = keysOf({ jwtSecret: OLD, previousSigningKeys: [pem, pem] });
  expect(keys.jwks.keys).toHaveLength(1);
  expect(keysOf({ jwtSecret: OLD }).unseal("p", keys.seal("p", "value"))).toBe("value");
});

describe("in the store", async () => {
  const server = await inProcess((url) => ({ serverAuth: oauthAuth(url) }));
  const idp = await startIdp(`${server.url}/oauth/callback`);
  const auth = { type: "token_exchange", clientId: "gateway", audience: "crm", tokenUrl: `${idp.url}/token` };
  const configure = (keys) =>
    server.reconfigure((url) => ({
      mcpServers: { crm: { url: `${idp.url}/mcp`, auth } },
      serverAuth: oauthAuth(url, { trustedSourceCidrs: undefined, upstreams: [idp.config({ name: "corp" })], ...keys }),
    }));
  const newOnly = keysOf({ jwtSecret: NEW });

  it("a login at a provider, and that provider's token, come under the new key while the user is away", async () => {
    await configure({ jwtSecret: OLD });
    const app = await register(server.url);
    await app.redeem((await surfer().go(app.link())).back.code);
    await configure({ jwtSecret: NEW, previousJwtSecrets: [OLD] });
    const user = () => server.store.users.find({ issuer: server.url, subject: "ana" });
    await expect.poll(async () => newOnly.unseal("kept login", (await user()).login)).toBeDefined();
    const { grant } = newOnly.unseal("kept login", (await user()).login);
    const token = async () => (await server.store.grants.find(grant.id)).providerToken;
    await expect.poll(async () => newOnly.unseal("provider token", await token())).toBeDefined();
  });

  it("what a replica that lags encrypts later comes under the new key too", async () => {
    const stored = { id: "added", url: idp.url, headers: sealHeaders(newOnly, idp.url, { a: "b" }) };
    await server.store.servers.change(stored.id, () => stored);
    await configure({ jwtSecret: NEW, previousJwtSecrets: [OLD], accessTokenTtlSeconds: 1 });
    const current = async () => (await server.store.servers.all())[0];
    for (const _time of ["first", "second"]) {
      await server.store.servers.reseal(await current(), sealHeaders(keysOf({ jwtSecret: OLD }), idp.url, { a: "b" }));
      await expect.poll(async () => unsealHeaders(newOnly, await current())).toEqual({ a: "b" });
    }
  });

  it("replicas that sign with different keys make one request for approval of one call", async () => {
    const ask = (id, callKey, other) =>
      server.store.approvals.add({
        id,
        callKey,
        otherCallKeys: [other],
        issuer: "bearer",
        subject: "ana",
        details: { createdAt: Date.now(), server: "db", tool: "drop", rules: [], sources: [] },
        arguments: "sealed",
        expiresAt: Date.now() + 60_000,
      });
    expect(await ask("one", "under old", "under new")).toBe("added");
    expect(await ask("two", "under new", "under old")).toBe("exists");
  });
});
