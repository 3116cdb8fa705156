// Reloads a large policy while calls come at a steady rate. The longest wait of any of them is the pause.
import { setTimeout as delay } from "node:timers/promises";
import { checkTarget } from "../lib/check-target.mjs";
import { startOurs } from "../lib/contenders.mjs";
import { pace, saturate } from "../lib/load.mjs";
import { generate } from "../lib/workloads.mjs";

const RATE = 1000;
const SECONDS = 3;

export async function measureReload({ rounds }) {
  const workload = await generate("rs256", { grants: 10_000 });
  const authz = await startOurs(workload);
  const target = checkTarget(workload, "mcp-authz", [authz.address]);
  await saturate(target, SECONDS);
  const latencies = [];
  for (let round = 0; round < rounds; round++) {
    const [times] = await Promise.all([pace(target, SECONDS, RATE), delay(500).then(() => authz.child.kill("SIGHUP"))]);
    latencies.push(...times);
  }
  const reloads = authz.lines.filter((line) => line.includes("configuration reloaded")).length;
  if (reloads !== rounds) throw new Error(`Only ${reloads} of ${rounds} reloads happened.`);
  await authz.stop();
  return { reloads, decisions: latencies.length, pause: Math.max(...latencies) };
}
