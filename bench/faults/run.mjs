// `npm run bench:faults`: breaks each part of a cluster in turn, under load. It fails on a wrong allow or a lost token.
import { setTimeout as delay } from "node:timers/promises";
import { installAndBuild } from "../../scripts/lib/setup.mjs";

installAndBuild();
const { printTable } = await import("../lib/report.mjs");
const { startCluster } = await import("./cluster.mjs");
const { startTraffic } = await import("./traffic.mjs");

const OUTAGE_MS = 6000;
const CALM_MS = 3000;
const PATIENCE_MS = 60_000;

const cluster = await startCluster();
const traffic = await startTraffic(cluster);

/** Each causes its fault, and resolves once it is mended. A killed replica counts as mended at once. */
const awhile = (fail, mend) => async () => {
  await fail();
  await delay(OUTAGE_MS);
  await mend();
};
const FAULTS = {
  None: () => undefined,
  "A replica is killed": () => cluster.kill(0),
  "It returns, and the other is killed": () =>
    cluster
      .revive(0)
      .then(() => delay(CALM_MS))
      .then(() => cluster.kill(1)),
  "That one returns": () => cluster.revive(1),
  "PostgreSQL crashes and restarts": awhile(cluster.postgres.stop, cluster.postgres.start),
  "Redis is killed and restarts": awhile(cluster.redis.stop, cluster.redis.start),
  "The identity provider is away": awhile(cluster.provider.stop, cluster.provider.start),
  "A broken policy, then a good one": awhile(cluster.breakPolicy, async () => {
    await cluster.tightenPolicy();
    traffic.isDemoted = true;
  }),
};

const rows = [];
let isWell = true;
for (const [fault, cause] of Object.entries(FAULTS)) {
  traffic.failures = [];
  await cause();
  const mendedAt = performance.now();
  const lastTrouble = () => Math.max(mendedAt, traffic.failures.at(-1)?.at ?? 0);
  while (performance.now() - lastTrouble() < CALM_MS && lastTrouble() - mendedAt < PATIENCE_MS) await delay(100);
  isWell &&= lastTrouble() - mendedAt < PATIENCE_MS;
  const names = traffic.failures.map(({ name }) => name);
  const failed = [...new Set(names)].sort().map((name) => `${name} ${names.filter((each) => each === name).length}`);
  rows.push([fault, failed.join(", ") || "none", ((lastTrouble() - mendedAt) / 1000).toFixed(1)]);
}
const lost = await traffic.finish();
await cluster.end();

const wrong = cluster.backend.lines.filter((line) => line.startsWith("forbidden"));
printTable(["Fault", "Good requests that failed", "Seconds to recover"], rows);
console.log(`${traffic.requests} attempts. Wrong allows: ${wrong.length} ${[...new Set(wrong)].join(", ")}`.trimEnd());
console.log(
  `Acknowledged tokens lost: ${lost} of ${2 * traffic.logins.length}. Revocations tried again: ${traffic.ended.length}`,
);
process.exit(Number(wrong.length > 0 || lost > 0 || !isWell));
