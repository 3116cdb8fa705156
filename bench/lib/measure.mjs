// Measures services side by side. An entry has a `target` for the load and the `processes` that serve it.
import { median, percentile } from "./common.mjs";
import { pace, saturate } from "./load.mjs";
import { cpuTime, residentMb } from "./machine.mjs";

const WARM_UP_SECONDS = 3;
/** While the others are measured a service is idle, and V8 then gives up its young generation and compiled code. */
const LEAD_IN_SECONDS = 1;

const total = (read, { processes }) => processes.reduce((sum, { child }) => sum + read(child.pid), 0);

/** Runs `step` on each entry in turn, several times over, and the other way round each time. */
async function interleave(entries, rounds, step) {
  const results = new Map(entries.map((entry) => [entry, []]));
  for (let round = 0; round < rounds; round++) {
    for (const entry of round % 2 ? entries.toReversed() : entries) results.get(entry).push(await step(entry));
  }
  return results;
}

/** Gives each entry its median `rate` and `cpu` time for a request, and its highest `memory`. */
export async function measureRates(entries, { rounds, seconds }) {
  const load = ({ drive = saturate, target, inFlight }, time) => drive(target, time, inFlight);
  for (const entry of entries) await load(entry, WARM_UP_SECONDS);
  const results = await interleave(entries, rounds, async (entry) => {
    await load(entry, LEAD_IN_SECONDS);
    const before = total(cpuTime, entry);
    const { done, rate } = await load(entry, seconds);
    return { rate, cpu: (total(cpuTime, entry) - before) / done, memory: total(residentMb, entry) };
  });
  for (const [entry, samples] of results) {
    entry.rates = samples.map(({ rate }) => rate);
    entry.rate = median(entry.rates);
    entry.cpu = median(samples.map(({ cpu }) => cpu));
    entry.memory = Math.max(...samples.map(({ memory }) => memory));
  }
}

/** Gives each entry, at its `pacedRate`, the `p50` and `p99` of its median round, and the `slowest` of any round. */
export async function measureLatencies(entries, { rounds, seconds }) {
  const results = await interleave(entries, rounds, async ({ target, pacedRate }) => {
    await pace(target, LEAD_IN_SECONDS, pacedRate);
    return pace(target, seconds, pacedRate);
  });
  for (const [entry, samples] of results) {
    entry.p50 = median(samples.map(median));
    entry.p99 = median(samples.map((latencies) => percentile(latencies, 0.99)));
    entry.slowest = samples.flat().reduce((a, b) => Math.max(a, b));
  }
}

/** The median of the ratios of the rates, round by round, so that a slow spell of the machine cancels out. */
export const rateRatio = (a, b) => a && b && median(a.rates.map((rate, round) => rate / b.rates[round]));

/** Ends the entries' processes. */
export const stopAll = (entries) =>
  Promise.all(entries.flatMap(({ processes }) => processes.map((each) => each.stop("SIGKILL"))));
