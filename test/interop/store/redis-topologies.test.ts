import { setTimeout as delay } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { freePort } from "../../../scripts/lib/processes.mjs";
import { startRedisCluster, startRedisNode, startRedisSentinel } from "../../../scripts/lib/redis-servers.mjs";
import { digest } from "../../../src/base/secrets.js";
import { RedisConnection } from "../../../src/store/redis.js";
import { RedisBindings } from "../../../src/store/redis-bindings.js";
import { RedisCounters } from "../../../src/store/redis-counters.js";
import { RedisUsedIds } from "../../../src/store/redis-used-ids.js";
import { selfSigned } from "../../support/certificate.js";
import { writeConfig } from "../../support/config.js";
import { serve } from "../../support/stack.js";

const FAILOVER = { timeout: 25_000, interval: 100 };
const password = "p@ss/w:rd+";
const escaped = encodeURIComponent(password);

async function started(starting) {
  const servers = await starting;
  onTestFinished(servers.end);
  return servers;
}

async function open(url) {
  const redis = await RedisConnection.open(url);
  onTestFinished(() => redis.close());
  const limits = { total: 100, perPrincipal: 2, idleMs: 600_000 };
  return {
    counters: new RedisCounters(redis),
    /** Each remembers nothing, so Redis is asked. */
    bindings: () => new RedisBindings(redis, limits),
    usedIds: new RedisUsedIds(redis),
  };
}

const QUOTAS = ["a", "b"].map((key) => ({ key, limit: 1, seconds: 600 }));

async function write({ counters, bindings, usedIds }) {
  await counters.take(...QUOTAS);
  for (const session of ["pushed out", "older", "session"]) await bindings().claim(session, "ana");
  await usedIds.use("ana", "1", "filtered");
}

const read = async ({ counters, bindings, usedIds }) => ({
  isLimited: (await counters.take(...QUOTAS)) > 0,
  session: await bindings().claim("session", "eve"),
  pushedOut: await bindings().holding("pushed out", "ana"),
  id: await usedIds.use("ana", "1", "unfiltered"),
});
const WRITTEN = { isLimited: true, session: "foreign", pushedOut: "unknown", id: "filtered" };

const hasCaughtUp = (replica, primary) =>
  expect.poll(async () => (await replica.call("DBSIZE")) === (await primary.call("DBSIZE"))).toBe(true);

async function expectWritesAt(node, { counters }) {
  let n = 0;
  const landsThere = async () => {
    const key = `later ${n++}`;
    await counters.take({ key, limit: 1, seconds: 600 });
    const isPrimary = (await node.call("ROLE"))[0] === "master";
    return isPrimary && (await node.call("KEYS", `*${digest(key)}`)).length === 1;
  };
  await expect.poll(landsThere, FAILOVER).toBe(true);
}

async function gaugeOf(redisUrl, env) {
  const authz = await serve(writeConfig({ store: { redisUrl } }), { env });
  const metrics = await authz.metrics();
  await authz.stop();
  return /^mcp_authz_redis_up (\d)/m.exec(metrics)?.[1];
}

describe("a plain Redis", () => {
  it("has the keys that earlier releases read and write", async () => {
    const node = await started(startRedisNode());
    const { counters, bindings, usedIds } = await open(node.url);
    await counters.take(QUOTAS[0]);
    await bindings().claim("session", "ana");
    await usedIds.use("ana", "1", "filtered");
    const [ana, session] = [digest("ana"), digest("session")];
    const keys = [
      `count:600:${digest("a")}`,
      "held",
      `held:${ana}`,
      `id:${digest("1")}`,
      `ids:${ana}`,
      `owner:${session}`,
    ];
    expect((await node.call("KEYS", "*")).sort()).toEqual(keys.map((key) => `mcp-authz:1:${key}`));
    expect(await node.call("ZRANGE", "mcp-authz:1:held", 0, -1)).toEqual([`mcp-authz:1:owner:${session}`]);
  });
});

describe("a cluster", () => {
  it.each([1, 3])("of %i shards shares limits, bindings and ids, through whichever node", async (shards) => {
    const { primaries } = await started(startRedisCluster({ shards, password }));
    await write(await open(primaries[0].url));
    for (const { url } of primaries) expect(await read(await open(url))).toEqual(WRITTEN);
  });

  it("of one shard serves a user who may not list its nodes", async () => {
    const [node] = (await started(startRedisCluster())).primaries;
    await node.call("ACL", "SETUSER", "app", "on", ">word", "~mcp-authz:*", "+@all", "-cluster");
    await write(await open(node.url.replace("//", "//app:word@")));
    expect(await read(await open(node.url))).toEqual(WRITTEN);
  });

  it.each(["SIGKILL", "SIGSTOP"])("is followed to the replica after its primary's %s", async (signal) => {
    const {
      primaries: [primary],
      replica,
    } = await started(startRedisCluster({ hasReplica: true }));
    const shared = await open(primary.url);
    await write(shared);
    await hasCaughtUp(replica, primary);
    primary.signal(signal);
    await replica.call("CLUSTER", "FAILOVER", "TAKEOVER");
    await expectWritesAt(replica, shared);
    expect(await read(shared)).toEqual(WRITTEN);
  });

  it("is followed when its primary hands over, and back", async () => {
    const {
      primaries: [primary],
      replica,
    } = await started(startRedisCluster({ hasReplica: true }));
    const shared = await open(primary.url);
    await write(shared);
    for (const next of [replica, primary]) {
      // A primary ignores the request of a node that it does not yet know as its replica.
      const takesOver = async () => {
        await next.call("CLUSTER", "FAILOVER").catch(() => undefined);
        await delay(1500);
        return (await next.call("ROLE"))[0];
      };
      await expect.poll(takesOver, FAILOVER).toBe("master");
      await expectWritesAt(next, shared);
    }
    expect(await read(shared)).toEqual(WRITTEN);
  });

  it("is reached over TLS, through a replica, under a certificate for the URL's name alone", async () => {
    const tls = selfSigned();
    const { replica } = await started(startRedisCluster({ hasReplica: true, password, tls }));
    expect(await gaugeOf(replica.url, { NODE_EXTRA_CA_CERTS: tls.certFile })).toBe("1");
    await expect(RedisConnection.open(replica.url)).rejects.toThrow(/self.signed/);
  });

  it("is refused with a database number", async () => {
    const { primaries } = await started(startRedisCluster());
    await expect(RedisConnection.open(`${primaries[0].url}/2`)).rejects.toThrow(/not allowed in cluster mode/);
  });

  it("is refused while it has no slots", async () => {
    const node = await started(
      startRedisNode({ settings: ["cluster-enabled yes", `cluster-port ${await freePort()}`] }),
    );
    await expect(RedisConnection.open(node.url)).rejects.toThrow(/Hash slot not served/);
  });
});

describe("Sentinel", () => {
  it.each([
    ["is killed", ({ primary }) => primary.signal("SIGKILL")],
    ["hangs", ({ primary }) => primary.signal("SIGSTOP")],
    ["is replaced while it runs", ({ sentinel }) => sentinel.call("SENTINEL", "FAILOVER", "main")],
  ])("is followed when the primary %s, past a sentinel that is down", async (_name, fail) => {
    const servers = await started(startRedisSentinel({ password, sentinelPassword: "other+word" }));
    const hosts = `127.0.0.1:${await freePort()},127.0.0.1:${servers.sentinel.port}`;
    const shared = await open(`redis+sentinel://:${escaped}@${hosts}/main?sentinelPassword=other+word`);
    await write(shared);
    await hasCaughtUp(servers.replica, servers.primary);
    await fail(servers);
    await expectWritesAt(servers.replica, shared);
    expect(await read(shared)).toEqual(WRITTEN);
  });

  it("is reached over TLS, with a certificate that is trusted", async () => {
    const tls = selfSigned();
    const { sentinel } = await started(startRedisSentinel({ password, tls }));
    const url = `rediss+sentinel://:${escaped}@localhost:${sentinel.port}/main/3`;
    expect(await gaugeOf(url, { NODE_EXTRA_CA_CERTS: tls.certFile })).toBe("1");
    await expect(RedisConnection.open(url)).rejects.toThrow(/self.signed/);
  });

  it("names what is wrong at the start, and quotes no password", async () => {
    const { sentinel } = await started(startRedisSentinel({ password: "data-word", sentinelPassword: "watch-word" }));
    const at = `127.0.0.1:${sentinel.port}`;
    for (const [url, cause] of [
      [`redis+sentinel://:data-word@${at}/main`, /NOAUTH/],
      [`redis+sentinel://:data-word@${at}/main?sentinelPassword=bad-word`, /WRONGPASS/],
      [`redis+sentinel://:bad-word@${at}/main?sentinelPassword=watch-word`, /WRONGPASS/],
      [`redis+sentinel://:data-word@${at}/other?sentinelPassword=watch-word`, /No such master/],
      [sentinel.url, /this is a sentinel/],
    ]) {
      const { message } = await RedisConnection.open(url).catch((fault) => fault);
      expect.soft(message).toMatch(cause);
      expect(message).not.toContain("-word");
    }
  });
});
