// End to end: what each way of guarding a backend adds to an Envoy that guards nothing.
import { CLIENT_HEADERS } from "../lib/check-target.mjs";
import { startBackend, startFloor } from "../lib/contenders.mjs";
import { DIRECT_PATH, startFront, startGuard, toolAt } from "../lib/front.mjs";
import { saturate } from "../lib/load.mjs";
import { measureLatencies, measureRates, stopAll } from "../lib/measure.mjs";
import { cliOf } from "../lib/released.mjs";
import { bodyOf, generate } from "../lib/workloads.mjs";
import { ownFilters } from "../peers/envoy-filters.mjs";

const PACED_RATE = 200;
const ORDINARY_RATE = 100;
const ANSWER = "the item's details";

/** A guard that lets everything through cannot score. */
async function checkRefusals(url, token, tool) {
  for (const [sent, name] of [
    ["junk", tool],
    [token, tool.replace("get_", "drop_")],
    [token, tool.replace("details", "secret")],
  ]) {
    const headers = { ...CLIENT_HEADERS, authorization: `Bearer ${sent}` };
    const reply = await fetch(url, { method: "POST", headers, body: bodyOf(name, 300) });
    if ((await reply.text()).includes(ANSWER)) throw new Error(`${url} let ${name} through.`);
  }
}

function targetAt(envoy, name, path, tool, { bytes, calls: [{ token }] }) {
  const { host } = new URL(envoy.url);
  const body = Buffer.from(bodyOf(tool, bytes));
  const line = { ":method": "POST", ":path": path, ":authority": host, ":scheme": "http" };
  const headers = { ...line, ...CLIENT_HEADERS, authorization: `Bearer ${token}`, "content-length": `${body.length}` };
  return { name, addresses: [host], headers, request: () => ({ body, isRight: (reply) => reply.includes(ANSWER) }) };
}

/** What the floor and each build's Check add to the median call, at a rate that leaves them mostly idle. */
export async function measureAddedLatency(builds, { rounds, seconds }) {
  const [workload, backend, floor] = [await generate("rs256"), await startBackend(), await startFloor()];
  const clis = [builds.ours, builds.released].map(cliOf);
  const [ours, released] = await Promise.all(clis.map((cli) => startGuard(workload, backend, "check", cli)));
  const fronts = [
    await startFront(ours, []),
    await startFront({ ...ours, grpc: floor.address }),
    await startFront(ours),
    await startFront(released, undefined, clis[1]),
  ];
  const entries = fronts.map((envoy) => ({
    target: targetAt(envoy, "Added latency", DIRECT_PATH, toolAt(DIRECT_PATH), workload),
    processes: [envoy],
    pacedRate: ORDINARY_RATE,
  }));
  for (const { target } of entries) await saturate(target, 4, 4);
  await measureLatencies(entries, { rounds, seconds: 2 * seconds });
  await stopAll([...entries, { processes: [backend, floor, ours, released] }]);
  const [byFloor, byOurs, byReleased] = entries.slice(1).map(({ p50 }) => p50 - entries[0].p50);
  const ratio = byOurs / byReleased;
  const title = `Latency added at ${ORDINARY_RATE} calls a second`;
  return [
    { title, unit: "ms", ours: byOurs, released: byReleased, ratio },
    {
      title: "The same, in multiples of what the floor adds",
      unit: "",
      ours: byOurs / byFloor,
      released: byReleased / byFloor,
      ratio,
    },
  ];
}

export async function measureThroughEnvoy(options) {
  const [workload, backend] = [await generate("rs256"), await startBackend()];
  const authz = await startGuard(workload, backend);
  const [{ token }] = workload.calls;
  const entries = [];
  for (const [contender, path, tool, filters] of [
    ["No filter", DIRECT_PATH, toolAt(DIRECT_PATH), []],
    ["Envoy's filters", DIRECT_PATH, toolAt("/mcp"), ownFilters(workload)],
    ["Check", DIRECT_PATH, toolAt(DIRECT_PATH)],
    ["Check, aggregator", "/mcp", toolAt("/mcp")],
  ]) {
    const envoy = await startFront(authz, filters);
    if (filters?.length !== 0) await checkRefusals(envoy.url + path, token, tool);
    const target = targetAt(envoy, contender, path, tool, workload);
    const processes = [envoy, backend, ...(filters ? [] : [authz])];
    entries.push({ id: "envoy", title: "Through Envoy", contender, target, processes, pacedRate: PACED_RATE });
  }
  await measureRates(entries, options);
  await measureLatencies(entries, options);
  await stopAll(entries);
  return entries;
}
