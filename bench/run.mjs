// `npm run bench [-- NAME… --rounds N --seconds S]`: docs/performance.md has the method. A wrong answer ends the run.
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { findDebian, installAndBuild } from "../scripts/lib/setup.mjs";

installAndBuild();
if (!findDebian("h2load", "nghttp2-client")) throw new Error("The benchmark needs h2load: Debian's nghttp2-client.");
const { buildOpa } = await import("./lib/contenders.mjs");
const { LOAD_CORE, pin } = await import("./lib/machine.mjs");
const { printComparisons, printMeasurements, printRatios } = await import("./lib/report.mjs");
const { GROUPS, measureGroup } = await import("./parts/check.mjs");
const { measureAddedLatency, measureThroughEnvoy } = await import("./parts/envoy.mjs");
const { builds, cliOf, RELEASE } = await import("./lib/released.mjs");
const { measureAggregator } = await import("./parts/aggregator.mjs");
const { measureFootprint } = await import("./parts/footprint.mjs");
const { measureMemory } = await import("./parts/memory.mjs");
const { measureReload } = await import("./parts/reload.mjs");
const { measureReplicas } = await import("./parts/replicas.mjs");

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "7" }, seconds: { type: "string", default: "1.5" } },
});
const options = { rounds: Number(values.rounds), seconds: Number(values.seconds) };
/** The parts that compare this build with the first release. */
const COMPARISONS = {
  latency: measureAddedLatency,
  memory: measureMemory,
  aggregator: ({ ours, released }) => measureAggregator({ ours: cliOf(ours), released: cliOf(released) }, options),
  footprint: measureFootprint,
};
const NAMES = [...Object.keys(COMPARISONS), ...GROUPS.flat(), "envoy", "replicas", "reload"];
if (positionals.some((name) => !NAMES.includes(name)) || !(options.rounds >= 1 && options.seconds > 0)) {
  console.error(`Expected some of ${NAMES.join(", ")}, and numbers for --rounds and --seconds.`);
  process.exit(2);
}

function isWanted(...names) {
  const wanted = positionals.length === 0 || names.some((name) => positionals.includes(name));
  if (wanted) console.error(`Measuring ${names.join(" and ")}`);
  return wanted;
}

const withOpa = buildOpa();
if (!withOpa) console.error("OPA is left out, since there is no Go here to build it with.");
pin(process.pid, LOAD_CORE);
const comparisons = [];
for (const [name, measure] of Object.entries(COMPARISONS)) {
  if (isWanted(name)) comparisons.push(...(await measure(builds(), options)));
}
const entries = [];
for (const names of GROUPS) if (isWanted(...names)) entries.push(...(await measureGroup(names, withOpa, options)));
if (isWanted("envoy")) entries.push(...(await measureThroughEnvoy(options)));
if (isWanted("replicas")) entries.push(...(await measureReplicas(options)));
const reload = isWanted("reload") && (await measureReload(options));

console.log(`\n${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`);
if (entries.length > 0) printMeasurements(entries);
printRatios(entries);
if (comparisons.length > 0) printComparisons(comparisons, RELEASE);
if (reload) {
  const { reloads, decisions, pause } = reload;
  console.log(
    `${reloads} reloads of 10,000 grants: all ${decisions} decisions right, the longest pause ${pause.toFixed(0)} ms`,
  );
}
