import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { load, TEAM } from "../../support/config.js";
import { decider } from "../../support/decide.js";
import { API, startIdp } from "../../support/idp.js";
import { advance } from "../../support/in-process.js";
import { startIssuer } from "../../support/issuer.js";
import { bearer, request } from "../../support/rpc.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["Date"] }));
afterEach(() => void vi.useRealTimers());

const jwtIssuer = await startIssuer();

async function start(settings = { audience: API }) {
  const idp = await startIdp("https://unused.example/cb");
  const serverAuth = {
    ...TEAM,
    providers: ["introspection", "jwt", "bearer"],
    jwt: { issuers: [jwtIssuer.config()] },
    introspection: idp.config(settings),
  };
  const ask = decider({ serverAuth });
  const present = async (token) => {
    const { reason, status, facts } = await ask(request("ping"), { headers: bearer(token) });
    return { reason, status, ...facts.identity };
  };
  return { idp, present, serverAuth, lookups: () => idp.seen.filter((path) => !path.includes("well-known")).length };
}

it("accepts a real opaque token with one lookup, and refuses it within cacheSeconds of its revocation", async () => {
  const { idp, present, lookups } = await start();
  const token = await idp.opaqueToken("ana");
  const outcomes = await Promise.all(Array.from({ length: 30 }, () => present(token)));
  expect(outcomes).toMatchObject(
    Array(30).fill({ reason: "allowed", issuer: idp.url, subject: "ana", roles: ["reader"], client: "gateway" }),
  );
  advance(29);
  expect([(await present(token)).reason, lookups()]).toEqual(["allowed", 1]);
  await idp.revoke(token);
  advance(1);
  expect(await present(token)).toMatchObject({ reason: "invalid_token", status: 401 });
});

it("refuses another audience, and a token past its expiry though it is cached", async () => {
  const { idp, present } = await start();
  for (const aud of ["https://other.example", undefined])
    expect((await present(await idp.opaqueToken("ana", { aud }))).reason).toBe("wrong_audience");
  const brief = await idp.opaqueToken("ana", { aud: API, expiresIn: 5 });
  expect((await present(brief)).reason).toBe("allowed");
  advance(6);
  expect((await present(brief)).status).toBe(401);
});

it("answers 503 while the provider is down, and never shows it another provider's token", async () => {
  const { idp, present, lookups } = await start();
  const others = ["reader-token", await jwtIssuer.sign(), await jwtIssuer.sign({ exp: 1 }), 'not "a" token'];
  expect((await Promise.all(others.map(present))).map(({ status }) => status)).toEqual([
    undefined,
    undefined,
    401,
    401,
  ]);
  expect(lookups()).toBe(0);
  const token = await idp.opaqueToken("ana");
  idp.down = true;
  expect(await present(token)).toMatchObject({ reason: "issuer_unavailable", status: 503 });
  idp.down = false;
  expect((await present(token)).reason).toBe("allowed");
});

it("bounds the lookups that strangers cause, and goes on checking a known token", async () => {
  const { idp, present, lookups } = await start({ audience: API, maxLookupsPerSecond: 5 });
  const token = await idp.opaqueToken("ana");
  await present(token);
  advance(31);
  const statuses = [];
  for (let n = 0; n < 50; n++) statuses.push((await present(`junk-${n % 25}`)).status);
  expect([statuses.filter((status) => status === 401).length, new Set(statuses), lookups()]).toEqual([
    10,
    new Set([401, 503]),
    6,
  ]);
  expect((await present(token)).reason).toBe("allowed");
});

it("can ask userinfo instead, with a warning", async () => {
  const { idp, present, serverAuth } = await start({ userinfoWithoutAudienceCheck: true });
  expect(await present(await idp.opaqueToken("ana", {}))).toMatchObject({
    reason: "allowed",
    subject: "ana",
    roles: ["reader"],
  });
  expect((await present("junk")).status).toBe(401);
  expect(load({ serverAuth }).warnings.map(({ message }) => message)).toContainEqual(
    expect.stringContaining("cannot prove a token's audience"),
  );
});
