// Each fault resolves once it is mended. A killed replica counts as mended at once.
import { setTimeout as delay } from "node:timers/promises";

const OUTAGE_MS = 6000;
export const CALM_MS = 3000;

const awhile = (fail, mend) => async () => {
  await fail();
  await delay(OUTAGE_MS);
  await mend();
};

/** These run once each, in this order. */
export const outages = (cluster, traffic) => ({
  None: () => undefined,
  "A replica is killed": () => cluster.kill(0),
  "It returns, and the other is killed": () =>
    cluster
      .revive(0)
      .then(() => delay(CALM_MS))
      .then(() => cluster.kill(1)),
  "That one returns": () => cluster.revive(1),
  "PostgreSQL crashes and restarts": awhile(
    () => cluster.database.primary().stop(),
    () => cluster.database.primary().start(),
  ),
  "Redis is killed and restarts": awhile(cluster.redis.stop, cluster.redis.start),
  "The identity provider is away": awhile(cluster.provider.stop, cluster.provider.start),
  "A broken policy, then a good one": awhile(cluster.breakPolicy, async () => {
    await cluster.tightenPolicy();
    traffic.isDemoted = true;
  }),
});

/** These may come in any order, and at any moment. */
export function storeFaults({ database, signal }, random) {
  const { relays } = database;
  const someRelays = () => [relays, ...relays.map((relay) => [relay])][random(relays.length + 1)];
  const failOver = (crash) => () => database.failOver({ lagMs: 1000 + random(2000), crash });
  return {
    "The network to PostgreSQL stalls": () => {
      const ms = 5100 + random(2000);
      return Promise.all(someRelays().map((relay) => relay.stall(ms)));
    },
    "Open connections go silent": () => {
      for (const relay of someRelays()) relay.silence();
    },
    "A replica freezes with a counter locked": async () => {
      const [n, ms] = [random(relays.length), 4000 + random(4000)];
      await relays[n].stallAt(/update "counters"/, 0);
      signal(n, "SIGSTOP");
      await delay(ms);
      signal(n, "SIGCONT");
    },
    "The primary crashes, and a lagging standby takes over": failOver(true),
    "The primary is demoted, and a lagging standby takes over": failOver(false),
  };
}
