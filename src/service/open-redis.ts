import type { Services } from "../decision/snapshot.js";
import { RedisConnection } from "../store/redis.js";
import { RedisBindings } from "../store/redis-bindings.js";
import { RedisCounters } from "../store/redis-counters.js";
import { redisProbe } from "../store/redis-probe.js";
import { RedisUsedIds } from "../store/redis-used-ids.js";
import { databaseHealthObserver } from "../telemetry/database-health.js";
import type { Logger } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";

/** Connects to Redis for a server, and keeps watch on it. */
export async function openRedis(
  url: string,
  log: Logger,
  metrics: Metrics,
): Promise<Pick<Services, "counters" | "bindings" | "usedIds"> & { connection: RedisConnection }> {
  const connection = await RedisConnection.open(url);
  await connection.watch(redisProbe(connection), databaseHealthObserver("redis", log, metrics));
  return {
    connection,
    counters: new RedisCounters(connection),
    bindings: new RedisBindings(connection),
    usedIds: new RedisUsedIds(connection),
  };
}
