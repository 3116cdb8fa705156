import { UnsecuredJWT } from "jose";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { KEY_LIFETIME_MS, KeyRing, REFETCH_INTERVAL_MS } from "../../../src/identity/issuer-keys.js";
import { load, TEAM } from "../../support/config.js";
import { decider, services } from "../../support/decide.js";
import { AUDIENCE, newKey, startIssuer } from "../../support/issuer.js";
import { bearer, request } from "../../support/rpc.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["Date"], now: new Date("2026-06-01T00:00:00Z") }));
afterEach(() => void vi.useRealTimers());

const inSeconds = (seconds) => Date.now() / 1000 + seconds;
const advance = (ms) => vi.setSystemTime(Date.now() + ms);

async function trust(issuers, shared = services()) {
  const config = { serverAuth: { ...TEAM, providers: ["jwt", "bearer"], jwt: { issuers } } };
  const ask = decider(config, shared);
  await shared.keyRing.follow(load(config).config.serverAuth.jwt.issuers);
  return async (token) => {
    const { reason, facts, status } = await ask(request("ping"), { headers: bearer(await token) });
    return { reason, status, ...facts.identity };
  };
}

it.each(["RS256", "PS384", "ES256", "ES512", "EdDSA"])("accepts %s with a discovered key", async (alg) => {
  const issuer = await startIssuer();
  issuer.keys = [await newKey(alg, "k")];
  const present = await trust([issuer.config()]);
  expect(issuer.keyFetches).toBe(1);
  expect(await present(issuer.sign({ groups: ["dev"] }))).toMatchObject({
    issuer: issuer.url,
    subject: "ana",
    roles: ["dev"],
  });
  expect(await present(issuer.sign({}, await newKey(alg, "k")))).toMatchObject({
    reason: "invalid_token",
    status: 401,
  });
});

it("checks the claims", async () => {
  const issuer = await startIssuer();
  const present = await trust([issuer.config()]);
  const cases = [
    [{ aud: ["other", AUDIENCE] }, "allowed"],
    [{ nbf: inSeconds(5) }, "allowed"],
    [{ nbf: inSeconds(30) }, "invalid_token"],
    [{ exp: inSeconds(0) }, "token_expired"],
    [{ exp: inSeconds(-60) }, "token_expired"],
    [{ exp: undefined }, "invalid_token"],
    [{ aud: "other" }, "wrong_audience"],
    [{ aud: undefined }, "wrong_audience"],
    [{ iss: `${issuer.url}/` }, "invalid_token"],
    [{ sub: "" }, "invalid_token"],
  ];
  for (const [claims, reason] of cases)
    expect([claims, (await present(issuer.sign(claims))).reason]).toEqual([claims, reason]);
});

it("refuses alg none, a public key used as a secret, and another issuer's key", async () => {
  const [issuer, other] = [await startIssuer(), await startIssuer()];
  const present = await trust([issuer.config(), other.config()]);
  const unsigned = new UnsecuredJWT({ iss: issuer.url, aud: AUDIENCE, sub: "ana", exp: inSeconds(60) }).encode();
  const confused = issuer.sign(
    {},
    { alg: "HS256", kid: "k1", privateKey: Buffer.from(JSON.stringify(issuer.keys[0].jwk)) },
  );
  for (const token of [unsigned, confused, other.sign({ iss: issuer.url }), "e.e.e"])
    expect((await present(token)).status).toBe(401);
});

it("reads subject, roles and scopes where they are configured", async () => {
  const issuer = await startIssuer();
  const read = async (config, claims) => (await trust([issuer.config(config)]))(issuer.sign(claims));
  expect(await read({ rolesClaim: "https://x.example/roles" }, { "https://x.example/roles": ["a", 1] })).toMatchObject({
    roles: ["a"],
  });
  expect(await read({ rolesClaim: "access.my.app.roles" }, { access: { "my.app": { roles: "a, b" } } })).toMatchObject({
    roles: ["a", "b"],
  });
  expect(await read({ subjectClaim: "email", subjectPrefix: "x:" }, { email: "a@b" })).toMatchObject({
    subject: "x:a@b",
    roles: [],
  });
  for (const claims of [{ scope: "r w" }, { scp: "r w" }, { scp: ["r", "w"] }])
    expect((await read({}, claims)).scopes).toEqual(["r", "w"]);
});

it("discovers at the RFC 8414 location, and refuses metadata of another issuer", async () => {
  const issuer = await startIssuer({ path: "/t", metadataPath: "/.well-known/oauth-authorization-server/t" });
  expect((await (await trust([issuer.config()]))(issuer.sign())).reason).toBe("allowed");
  const faults = [];
  await new KeyRing({ keysFetched: (_issuer, fault) => faults.push(fault?.message) }).follow([
    { issuer: `${issuer.url}/` },
  ]);
  expect(faults).toEqual([expect.stringContaining("must be identical")]);
});

it("tries each key when the token names none", async () => {
  const issuer = await startIssuer();
  issuer.keys = [await newKey("ES256"), await newKey("ES256")];
  const present = await trust([issuer.config()]);
  expect((await present(issuer.sign({}, issuer.keys[1]))).reason).toBe("allowed");
  expect((await present(issuer.sign({}, await newKey("ES256")))).status).toBe(401);
});

describe("keys", () => {
  it("are fetched again for an unknown kid, at a bounded rate", async () => {
    const issuer = await startIssuer();
    const present = await trust([issuer.config()]);
    issuer.keys.unshift(await newKey("ES256", "k2"));
    const rotated = await Promise.all([1, 2, 3].map((jti) => present(issuer.sign({ jti }))));
    expect(rotated.map(({ reason }) => reason)).toEqual(Array(3).fill("allowed"));
    const junk = (kid) => present(issuer.sign({}, { ...issuer.keys[0], kid }));
    for (let n = 0; n < 20; n++) expect((await junk(`junk${n}`)).status).toBe(401);
    expect(issuer.keyFetches).toBe(2);
    advance(REFETCH_INTERVAL_MS);
    await junk("later");
    expect(issuer.keyFetches).toBe(3);
  });

  it("are refreshed after five minutes, which ends the cached tokens of a withdrawn one", async () => {
    const issuer = await startIssuer();
    const timers = vi.spyOn(globalThis, "setTimeout");
    const present = await trust([issuer.config()]);
    const [refresh] = timers.mock.calls.findLast(([, ms]) => ms === KEY_LIFETIME_MS);
    timers.mockRestore();
    const token = await issuer.sign();
    expect((await present(token)).reason).toBe("allowed");
    issuer.keys = [await newKey("ES256", "k2")];
    await refresh();
    expect((await present(token)).status).toBe(401);
  });

  it("are kept while the issuer is down, across a reload too; what cannot be told is 503", async () => {
    const issuer = await startIssuer();
    const shared = services();
    await trust([issuer.config()], shared);
    issuer.down = true;
    const present = await trust([issuer.config()], shared);
    expect(await present(issuer.sign({}, await newKey("ES256", "new")))).toMatchObject({
      reason: "issuer_unavailable",
      status: 503,
    });
    expect((await present(issuer.sign())).reason).toBe("allowed");
  });

  it("that were never fetched give 503 even behind a provider that refuses, until the issuer is back", async () => {
    const issuer = await startIssuer();
    issuer.down = true;
    const ask = decider({ serverAuth: { ...TEAM, providers: ["bearer", "jwt"], jwt: { issuers: [issuer.config()] } } });
    const headers = bearer(await issuer.sign());
    const denial = await ask(request("ping"), { headers });
    expect([denial.grpcCode, denial.status, denial.header["www-authenticate"]]).toEqual([14, 503, undefined]);
    issuer.down = false;
    advance(REFETCH_INTERVAL_MS);
    expect((await ask(request("ping"), { headers })).allowed).toBe(true);
  });
});

it("caches a verified token up to its expiry and no further", async () => {
  const issuer = await startIssuer();
  const lookups = [];
  const present = await trust(
    [issuer.config()],
    services({ observer: { ...services().observer, tokenCacheLookup: (hit) => lookups.push(hit) } }),
  );
  const token = await issuer.sign({ exp: inSeconds(10) });
  const reasons = [];
  for (const step of [0, 9999, 1]) {
    advance(step);
    reasons.push((await present(token)).reason);
  }
  expect([reasons, lookups]).toEqual([
    ["allowed", "allowed", "token_expired"],
    [false, true, false],
  ]);
});

it("does not take other claims under the signature of a token that it knows", async () => {
  const issuer = await startIssuer();
  const present = await trust([issuer.config()]);
  const [known, other] = [await issuer.sign(), await issuer.sign({ sub: "root" })];
  expect((await present(known)).reason).toBe("allowed");
  expect((await present(other.replace(/[^.]+$/, known.split(".")[2]))).reason).toBe("invalid_token");
  expect((await present(known)).subject).toBe("ana");
});
