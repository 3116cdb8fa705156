import { expect, it } from "vitest";
import { EMPTY_CATALOG } from "../../src/policy/tool-classes.js";
import { Labeller } from "../../src/telemetry/metric-labels.js";
import { Metrics } from "../../src/telemetry/metrics.js";
import { decider } from "../support/decide.js";
import { call, request } from "../support/rpc.js";

const series = async (metrics) => (await metrics.registry.getSingleMetric("mcp_authz_decisions_total").get()).values;

it("labels the names that the configuration knows, and no made-up one", async () => {
  const ask = decider({ serverAuth: { acl: { rules: [{ tools: ["github__merge"], policy: "deny" }] } } });
  const labeller = new Labeller(ask.snapshot.config, EMPTY_CATALOG);
  const metrics = new Metrics();
  for (let n = 0; n < 100; n++) {
    for (const body of [call("github__merge"), call(`github__t${n}`), call(`s${n}__t${n}`), request(`m${n}`)]) {
      metrics.decided(labeller.label(await ask(body)), 0);
    }
    if (n === 50) await series(metrics);
  }
  expect((await series(metrics)).map(({ labels, value }) => [Object.values(labels).join(" "), value])).toEqual([
    ["deny acl_denied none tools/call github merge", 100],
    ["allow allowed none tools/call github other", 100],
    ["allow allowed none tools/call other other", 100],
    ["deny unknown_method none other  ", 100],
  ]);
});

it("stops adding series at a bound, and loses no count", async () => {
  const metrics = new Metrics();
  for (let n = 0; n < 10_500; n++)
    metrics.decided({ decision: "allow", reason: "allowed", provider: "", method: "", server: "s", tool: `t${n}` }, 0);
  const values = await series(metrics);
  expect([values.length, values.at(-1).value]).toEqual([10_001, 500]);
});

it("exposes the time of decisions as a cumulative histogram", async () => {
  const metrics = new Metrics();
  for (const seconds of [0.001, 0.002, 9]) metrics.decided({ decision: "allow", reason: "allowed" }, seconds);
  const text = await metrics.registry.metrics();
  for (const sample of [
    'bucket{le="0.0005"} 0',
    'bucket{le="0.001"} 1',
    'bucket{le="5"} 2',
    'bucket{le="+Inf"} 3',
    "sum 9.003",
    "count 3",
  ]) {
    expect(text).toContain(`mcp_authz_decision_duration_seconds_${sample}\n`);
  }
});
