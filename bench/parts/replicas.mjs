// More cores by more processes: one replica against two, each on a core, with and without a rate limit that they share.
import { startRedis } from "../../scripts/lib/databases.mjs";
import { checkTarget } from "../lib/check-target.mjs";
import { startOurs } from "../lib/contenders.mjs";
import { SECOND_CORE, SERVER_CORE } from "../lib/machine.mjs";
import { measureRates, stopAll } from "../lib/measure.mjs";
import { generate } from "../lib/workloads.mjs";

export async function measureReplicas(options) {
  const [plain, redis] = [await generate("rs256"), await startRedis()];
  const serverAuth = { ...plain.config.serverAuth, rateLimits: [{ limit: 1e9, window: "1h" }] };
  const limited = { ...plain, config: { ...plain.config, serverAuth, store: { redisUrl: redis.url } } };
  const entries = [];
  for (const [id, title, workload] of [
    ["replicas", "Replicas", plain],
    ["limited", "Replicas, a rate limit in Redis", limited],
  ]) {
    for (const cores of [[SERVER_CORE], [SERVER_CORE, SECOND_CORE]]) {
      const processes = await Promise.all(cores.map((core) => startOurs(workload, { core })));
      const target = checkTarget(
        workload,
        "mcp-authz",
        processes.map(({ address }) => address),
      );
      entries.push({ id, title, contender: `mcp-authz × ${cores.length}`, target, processes });
    }
  }
  await measureRates(entries, options);
  await Promise.all([stopAll(entries), redis.end()]);
  return entries;
}
