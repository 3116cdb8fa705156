import { setTimeout as delay } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { startPostgres, startRedis } from "../../scripts/lib/databases.mjs";
import { freePort, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { decide } from "../support/approvals.js";
import { startHttpBackend, stdioPuppet } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { TEAM, writeConfig } from "../support/config.js";
import { as, oauthAuth, register, SECRET } from "../support/oauth.js";
import { bearer, call, initialize, request } from "../support/rpc.js";
import { atEnd, send, serve } from "../support/stack.js";
import { startToolServer, tool } from "../support/tool-server.js";

const [postgres, redis, backend] = await Promise.all([startPostgres(), startRedis(), startHttpBackend()]);
atEnd(() => Promise.all([postgres.end(), redis.end()]));

const database = await startToolServer([tool("drop"), tool("brief")]);
const approvers = { roles: ["lead"] };
const users = Array.from({ length: 24 }, (_, n) => `u${n}`);
const tokens = {
  ...TEAM.bearer.tokens,
  ...Object.fromEntries(users.map((subject) => [subject, { subject, roles: ["admin"] }])),
};
const port = await freePort();
const url = `http://127.0.0.1:${port}`;
const file = writeConfig({
  mcpServers: { s: stdioPuppet, db: { url: database.url } },
  console: { enabled: true },
  routes: [{ path: "/direct", server: "direct", upstream: backend.url }],
  store: { url: postgres.url, redisUrl: redis.url, maxStaleSeconds: 3 },
  serverAuth: oauthAuth(
    url,
    {},
    {
      bearer: { tokens },
      assertionSecret: SECRET,
      approvals: [
        { tools: ["db__drop"], approvers },
        { tools: ["db__brief"], approvers, expires: "2s" },
      ],
      rateLimits: [{ subjects: ["u0", "u1"], tools: ["s__say"], limit: 100, window: "1h" }],
    },
  ),
});
const replicas = await Promise.all([serve(file), serve(file)]);

async function envoyFor(some, options = {}) {
  const binds = { grpc: some.map(({ grpc }) => grpc), http: some.map(({ http }) => http) };
  const envoy = await startEnvoy(findEnvoy(), file, binds, options);
  atEnd(envoy.stop);
  return envoy.url;
}
await envoyFor(replicas, { port });
/** An Envoy for each replica alone, so that a test can choose. */
const [first, second] = [await envoyFor([replicas[0]]), await envoyFor([replicas[1]])];

const reasonAt = async (base, token, body = request("ping"), path = "/mcp", headers = {}) =>
  (await send(base + path, body, { headers: { ...bearer(token), ...headers } })).reason ?? "allowed";
const countOf = async ({ metrics }, pattern) =>
  [...(await metrics()).matchAll(new RegExp(`^mcp_authz_${pattern}.* (\\d+)$`, "gm"))].reduce(
    (sum, [, n]) => sum + Number(n),
    0,
  );
const successes = (replies) => replies.filter(({ status }) => status === 200).length;
const gauges = (name) => Promise.all(replicas.map((replica) => countOf(replica, name)));

describe("behind one Envoy", () => {
  it("logins complete, each of their steps on either replica", async () => {
    const app = await register(url, { redirect_uris: ["http://127.0.0.1/callback"] });
    for (const user of users) {
      const { access_token, refresh_token } = await app.login({}, as(user));
      const renewed = (await app.refresh(refresh_token)).json.access_token;
      expect([await reasonAt(url, access_token), await reasonAt(url, renewed)]).toEqual(["allowed", "allowed"]);
    }
    for (const endpoint of ["authorize", "token"]) {
      expect(Math.min(...(await gauges(`oauth_requests_total\\{endpoint="${endpoint}"`)))).toBeGreaterThan(0);
    }
  });

  it("a code, and a refresh token, is redeemed once between them", async () => {
    const app = await register(url);
    const { code } = (await app.authorize()).back;
    expect(successes(await Promise.all(Array.from({ length: 40 }, () => app.redeem(code))))).toBe(1);
    const { refresh_token } = await app.login();
    expect(successes(await Promise.all(Array.from({ length: 40 }, () => app.refresh(refresh_token))))).toBe(1);
  });

  it("one rate limit is shared exactly", async () => {
    const say = (token) => reasonAt(url, token, call("s__say", { word: "w" }));
    const reasons = await Promise.all(Array.from({ length: 300 }, () => say("u0")));
    const tally = (wanted) => reasons.filter((reason) => reason === wanted).length;
    expect([tally("allowed"), tally("rate_limited"), await say("u1")]).toEqual([100, 200, "allowed"]);
    expect(Math.min(...(await gauges('decisions_total.*"rate_limited"')))).toBeGreaterThan(0);
  });

  it("each user's sessions stay on one replica, and users are spread over both", async () => {
    const seen = users.map(async (user) => {
      const client = await talker(`${url}/mcp`, user);
      const pids = new Set(await Promise.all([1, 2, 3, 4].map(() => client.say("s__pid"))));
      await client.close();
      return [...pids];
    });
    const pids = (await Promise.all(seen)).flat();
    expect([pids.length, new Set(pids).size]).toEqual([users.length, 2]);
  });
});

it("a revocation on one replica reaches the other within two seconds", async () => {
  const app = await register(first);
  const { access_token } = await app.login();
  expect(await reasonAt(second, access_token)).toBe("allowed");
  await app.post("/revoke", { token: access_token });
  expect(await reasonAt(first, access_token)).toBe("token_revoked");
  await delay(2000);
  expect(await reasonAt(second, access_token)).toBe("token_revoked");
});

it("a direct route's session belongs to its user on every replica", async () => {
  const accept = { accept: "application/json, text/event-stream" };
  const { headers } = await send(`${first}/direct`, initialize(), { headers: { ...bearer("u2"), ...accept } });
  const use = (base, token) =>
    reasonAt(base, token, undefined, "/direct", { ...accept, "mcp-session-id": headers["mcp-session-id"] });
  expect([await use(first, "u2"), await use(second, "u3"), await use(second, "u2")]).toEqual([
    "allowed",
    "foreign_session",
    "allowed",
  ]);
});

describe("an approval", () => {
  const linkFor = async (body) => (await send(`${first}/mcp`, body, { headers: bearer("u4") })).json.error.data.url;

  it("lets one of 50 parallel retries on two replicas run, and no other call", async () => {
    const body = call("db__drop", { table: "a" });
    const link = await linkFor(body);
    expect((await decide(link, undefined, { proof: "forged" })).status).toBe(403);
    expect(await reasonAt(second, "u4", body)).toBe("approval_required");
    expect((await decide(link)).status).toBe(303);
    const others = [reasonAt(second, "u5", body), reasonAt(second, "u4", call("db__drop", { table: "b" }))];
    expect([await Promise.all(others), database.ran]).toEqual([["approval_required", "approval_required"], []]);
    const reasons = await Promise.all(
      Array.from({ length: 50 }, (_, n) => reasonAt(n % 2 ? first : second, "u4", body)),
    );
    expect([reasons.filter((reason) => reason !== "approval_required"), database.ran]).toEqual([["allowed"], ["drop"]]);
  });

  it("runs nothing once it has expired", async () => {
    const link = await linkFor(call("db__brief"));
    const expiry = delay(2000);
    expect((await decide(link)).status).toBe(303);
    await expiry;
    expect(await reasonAt(second, "u4", call("db__brief"))).toBe("approval_required");
  });
});

describe("in an outage", () => {
  it.each([
    ["gone", () => redis.stop(), () => redis.start()],
    ["hung", () => redis.signal("SIGSTOP"), () => redis.signal("SIGCONT")],
  ])("with Redis %s, only what needs it gets 503, until it is back", async (name, fail, mend) => {
    const limited = () => reasonAt(url, "u1", call("s__say", { word: "w" }));
    await fail();
    try {
      const session = reasonAt(url, "u2", undefined, "/direct", { "mcp-session-id": name });
      expect(await Promise.all([limited(), session, reasonAt(url, "u1", call("s__pid"))])).toEqual([
        "store_unavailable",
        "store_unavailable",
        "allowed",
      ]);
      expect((await send(`${url}/register`, { redirect_uris: ["https://app.example/callback"] })).status).toBe(503);
      await expect.poll(() => gauges("redis_up")).toEqual([0, 0]);
    } finally {
      await mend();
    }
    await expect.poll(() => gauges("redis_up")).toEqual([1, 1]);
    expect(await limited()).toBe("allowed");
  });

  it("with PostgreSQL gone, own tokens work for maxStaleSeconds, then get 503, and none is lost", async () => {
    const app = await register(url);
    const { access_token, refresh_token } = await app.login();
    await postgres.stop();
    expect(await reasonAt(url, access_token)).toBe("allowed");
    expect((await app.refresh(refresh_token)).status).toBe(503);
    const stale = delay(3100, "late");
    const selected = send(`${url}/mcp`, call("db__drop"), { headers: bearer("u4") });
    expect(await Promise.race([selected, stale])).toMatchObject({ status: 503, reason: "store_unavailable" });
    expect(await reasonAt(url, "u4", call("s__pid"))).toBe("allowed");
    await stale;
    expect([await reasonAt(first, access_token), await reasonAt(second, access_token)]).toEqual([
      "store_unavailable",
      "store_unavailable",
    ]);
    expect(await reasonAt(url, "u1")).toBe("allowed");
    await postgres.start();
    await expect.poll(() => gauges("store_up")).toEqual([1, 1]);
    expect([await reasonAt(url, access_token), (await app.refresh(refresh_token)).status]).toEqual(["allowed", 200]);
  });

  it("with a replica killed, the other answers everyone at once", async () => {
    await replicas[0].stop("SIGKILL");
    expect(new Set(await Promise.all(users.map((user) => reasonAt(url, user))))).toEqual(new Set(["allowed"]));
  });
});
