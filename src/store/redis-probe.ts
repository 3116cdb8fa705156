import { randomSecret } from "../base/secrets.js";
import type { RedisConnection } from "./redis.js";
import { RedisBindings } from "./redis-bindings.js";
import { RedisCounters } from "./redis-counters.js";
import { RedisUsedIds } from "./redis-used-ids.js";

const KEPT_MS = 5000;

/**
 * Takes the real scripts through every command that they have, on keys that no caller shares. A Redis that is full or
 * read-only, or whose ACL forbids one of them, still answers a ping.
 */
export function redisProbe(connection: RedisConnection): () => Promise<unknown> {
  const redis = connection.under("probe:");
  const counters = new RedisCounters(redis);
  const bindings = new RedisBindings(redis, { total: 2, perPrincipal: 1, idleMs: KEPT_MS });
  const usedIds = new RedisUsedIds(redis, { filtered: KEPT_MS, unfiltered: KEPT_MS });
  return () => {
    const name = randomSecret(8);
    const once = { key: name, limit: 1, seconds: KEPT_MS / 1000 };
    return Promise.all([
      counters.take(once),
      counters.take(once),
      bindings.assign(`${name} pushed out`, "probe"),
      bindings.assign(name, "probe"),
      usedIds.use("probe", name, "filtered"),
    ]);
  };
}
