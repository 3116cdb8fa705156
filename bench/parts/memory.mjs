// The peak memory of a saturated Check, against that of the first release.
import { randomUUID } from "node:crypto";
import { checkRequest, checkTarget } from "../lib/check-target.mjs";
import { startOurs } from "../lib/contenders.mjs";
import { saturate } from "../lib/load.mjs";
import { peakResidentMb } from "../lib/machine.mjs";
import { measureRates, rateRatio, stopAll } from "../lib/measure.mjs";
import { cliOf } from "../lib/released.mjs";
import { generate } from "../lib/workloads.mjs";

const TOKENS = 20_000;
const BINDINGS = 100_000;
const ROUTE = { path: "/direct/mcp", server: "server-0" };

/** Each user has five sessions on a direct route, which the load goes round. */
async function fullTables() {
  const workload = await generate("rs256", { users: TOKENS, title: "20,000 tokens and 100,000 bindings" });
  workload.config.routes = [ROUTE];
  workload.requests = Array.from({ length: BINDINGS }, (_, n) => {
    const headers = { "mcp-session-id": randomUUID() };
    const call = { ...workload.calls[n % TOKENS], tool: "get_item0_details", path: ROUTE.path, headers };
    return checkRequest(call, workload.bytes);
  });
  return workload;
}

async function compare(workload, builds, options) {
  const entries = [];
  for (const root of [builds.ours, builds.released]) {
    const server = await startOurs(workload, { cli: cliOf(root) });
    const target = checkTarget(workload, root, [server.address]);
    while ((target.sent ?? 0) < workload.requests.length) await saturate(target, 2);
    entries.push({ target, processes: [server] });
  }
  await measureRates(entries, options);
  const [ours, released] = entries.map(({ processes: [{ child }] }) => peakResidentMb(child.pid));
  await stopAll(entries);
  const rates = { ours: entries[0].rate, released: entries[1].rate, ratio: rateRatio(...entries) };
  return [
    { title: `${workload.title}: peak memory`, unit: "MB", ours, released, ratio: ours / released },
    { title: `${workload.title}: rate`, unit: "a second", ...rates },
  ];
}

export async function measureMemory(builds, options) {
  const oneToken = await generate("rs256", { users: 1, title: "One token" });
  return [...(await compare(oneToken, builds, options)), ...(await compare(await fullTables(), builds, options))];
}
