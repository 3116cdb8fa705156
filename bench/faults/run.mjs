// `npm run bench:faults [-- --seed S --rounds N]`: breaks each part of a cluster under load, and checks the history.
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { installAndBuild } from "../../scripts/lib/setup.mjs";

const { values } = parseArgs({
  options: { seed: { type: "string", default: "1" }, rounds: { type: "string", default: "2" } },
});
const [seed, rounds] = [Number(values.seed), Number(values.rounds)];
if (![seed, rounds].every((value) => Number.isInteger(value) && value >= 0)) {
  console.error("--seed and --rounds take whole numbers");
  process.exit(2);
}

installAndBuild();
const { randomFrom } = await import("../fuzz/mutate.mjs");
const { printTable } = await import("../lib/report.mjs");
const { MAX_STALE_SECONDS, startCluster } = await import("./cluster.mjs");
const { CALM_MS, outages, storeFaults } = await import("./faults.mjs");
const { checkHistory } = await import("./history.mjs");
const { startTraffic } = await import("./traffic.mjs");
const { startUsers } = await import("./users.mjs");

const PATIENCE_MS = 60_000;
const BOUND_MS = MAX_STALE_SECONDS * 1000;

const random = randomFrom(seed);
const cluster = await startCluster();
const traffic = await startTraffic(cluster);
const finishUsers = startUsers(cluster, randomFrom(random(2 ** 32)));

const rows = [];
let isWell = true;
async function suffer(fault, cause) {
  traffic.failures = [];
  await cause();
  const mendedAt = performance.now();
  const lastTrouble = () => Math.max(mendedAt, traffic.failures.at(-1)?.at ?? 0);
  const isCalm = () => performance.now() - lastTrouble() >= CALM_MS && traffic.oldestStart() > mendedAt;
  while (!isCalm() && lastTrouble() - mendedAt < PATIENCE_MS) await delay(100);
  isWell &&= lastTrouble() - mendedAt < PATIENCE_MS;
  const names = traffic.failures.map(({ name }) => name);
  const failed = [...new Set(names)].sort().map((name) => `${name} ${names.filter((each) => each === name).length}`);
  rows.push([fault, failed.join(", ") || "none", ((lastTrouble() - mendedAt) / 1000).toFixed(1)]);
}

for (const [fault, cause] of Object.entries(outages(cluster, traffic))) await suffer(fault, cause);
for (let round = 0; round < rounds; round++) {
  for (const left = Object.entries(storeFaults(cluster, random)); left.length > 0; ) {
    await Promise.all([cluster.database.replenish(), delay(random(3000))]);
    await suffer(...left.splice(random(left.length), 1)[0]);
  }
}
const [users] = await Promise.all([finishUsers(BOUND_MS), traffic.finish()]);
await cluster.end();

const history = checkHistory(users, { failovers: cluster.database.failovers, boundMs: BOUND_MS });
const wrong = cluster.backend.lines.filter((line) => line.startsWith("forbidden"));
const isThorough = history.laterCalls > 0 && history.approvalsRun > 0;
printTable(["Fault", "Good requests that failed", "Seconds to recover"], rows);
console.log(
  [
    `Seed ${seed}. ${traffic.requests} attempts. Wrong allows: ${wrong.length} ${[...new Set(wrong)].join(", ")}`.trim(),
    `Revocations: ${history.revocations}, of which ${history.revokedInLag} in a standby's lag. ` +
      `Calls after their bound: ${history.laterCalls}. ` +
      `The last allow came ${Math.round(history.slowestRevocationMs)} ms after one.`,
    `Approved calls that ran: ${history.approvalsRun}`,
    `Acknowledged writes: ${history.writes}, of which ${history.lostToLag} were lost in a failover`,
    `Violations: ${history.violations.length}`,
    ...history.violations,
    ...(isThorough ? [] : ["No revocation or no approval was put to the test"]),
  ].join("\n"),
);
process.exit(Number(wrong.length > 0 || history.violations.length > 0 || !isWell || !isThorough));
