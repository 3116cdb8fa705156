// End to end: what each way of guarding a backend adds to an Envoy that guards nothing.
import { CLIENT_HEADERS } from "../lib/check-target.mjs";
import { startBackend } from "../lib/contenders.mjs";
import { DIRECT_PATH, startFront, startGuard, toolAt } from "../lib/front.mjs";
import { measureLatencies, measureRates, stopAll } from "../lib/measure.mjs";
import { bodyOf, generate } from "../lib/workloads.mjs";
import { ownFilters } from "../peers/envoy-filters.mjs";

const PACED_RATE = 200;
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
    const { host } = new URL(envoy.url);
    const body = Buffer.from(bodyOf(tool, workload.bytes));
    const line = { ":method": "POST", ":path": path, ":authority": host, ":scheme": "http" };
    const headers = {
      ...line,
      ...CLIENT_HEADERS,
      authorization: `Bearer ${token}`,
      "content-length": `${body.length}`,
    };
    const target = {
      name: contender,
      addresses: [host],
      headers,
      request: () => ({ body, isRight: (reply) => reply.includes(ANSWER) }),
    };
    const processes = [envoy, backend, ...(filters ? [] : [authz])];
    entries.push({ id: "envoy", title: "Through Envoy", contender, target, processes, pacedRate: PACED_RATE });
  }
  await measureRates(entries, options);
  await measureLatencies(entries, options);
  await stopAll(entries);
  return entries;
}
