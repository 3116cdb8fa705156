// Check over gRPC: the floor, mcp-authz and OPA on each workload.
import { checkTarget } from "../lib/check-target.mjs";
import { startFloor, startOpa, startOurs } from "../lib/contenders.mjs";
import { h2load } from "../lib/h2load.mjs";
import { measureLatencies, measureRates, stopAll } from "../lib/measure.mjs";
import { generate } from "../lib/workloads.mjs";

/** The workloads of one group are compared with each other, so their rounds are interleaved too. */
export const GROUPS = [
  ["static"],
  ["hs256", "approvals"],
  ["rs256"],
  ["fresh"],
  ["denied"],
  ["junk"],
  ["forged"],
  ["small", "large"],
  ["kib64", "mib1"],
];

const CONTENDERS = { floor: startFloor, "mcp-authz": startOurs, OPA: startOpa };

/** A run does not count if the product lost audit records, or found in its cache what it should have had to verify. */
async function checkMetrics({ workload, processes: [{ admin }] }) {
  const text = await (await fetch(`http://${admin}/metrics`)).text();
  const zero = ["audit_records_lost_total", ...(workload.uncached ? ['token_cache_lookups_total{result="hit"}'] : [])];
  const wrong = zero.find((name) => !text.includes(`mcp_authz_${name} 0\n`));
  if (wrong) throw new Error(`${workload.title}: ${wrong} is not 0`);
}

export async function measureGroup(names, withOpa, options) {
  const entries = [];
  for (const name of names) {
    const workload = await generate(name);
    // HTTP/2's window of 64 KiB would leave a server idle on two connections.
    const [connections, inFlight] = workload.bytes > 10_000 ? [16, 1] : [2, 32];
    for (const [contender, start] of Object.entries(CONTENDERS)) {
      if (contender === "OPA" && !withOpa) continue;
      const server = await start(workload);
      const target = { ...checkTarget(workload, contender, [server.address]), connections };
      entries.push({ id: name, title: workload.title, workload, contender, target, inFlight, processes: [server] });
    }
  }
  const repeated = entries.filter(({ id }) => id === "rs256");
  const crossChecks = repeated.map((entry) => ({
    ...entry,
    id: "h2load",
    title: "The same, by h2load",
    drive: h2load,
  }));
  await measureRates([...entries, ...crossChecks], options);
  for (const name of names) {
    const rivals = entries.filter(({ id }) => id === name);
    for (const entry of rivals) entry.pacedRate = Math.round(Math.min(...rivals.map(({ rate }) => rate)) / 2);
    await measureLatencies(rivals, options);
  }
  for (const entry of entries) if (entry.contender === "mcp-authz") await checkMetrics(entry);
  await stopAll(entries);
  return [...entries, ...crossChecks];
}
