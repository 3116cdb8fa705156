// A primary and its standby, which each replica reaches through a relay of its own.
import { setTimeout as delay } from "node:timers/promises";
import { startPostgres } from "../../scripts/lib/databases.mjs";
import { demote, startRelay, startStandby } from "../../scripts/lib/postgres-servers.mjs";

export async function startDatabase(replicaCount) {
  let primary = await startPostgres();
  let standby = await startStandby(primary);
  const servers = [primary, standby];
  const relays = await Promise.all(Array.from({ length: replicaCount }, () => startRelay(primary)));
  const failovers = [];
  return {
    relays,
    /** What was acknowledged between `from` and `to` of one of these may be missing from the new primary. */
    failovers,
    primary: () => primary,
    /** The standby falls behind, and is promoted. The old primary crashes, or goes read-only with its connections open. */
    async failOver({ lagMs, crash }) {
      const from = performance.now();
      await standby.caughtUp();
      standby.pause();
      await delay(lagMs);
      await (crash ? primary.stop() : demote(primary));
      await standby.promote();
      primary = standby;
      for (const relay of relays) relay.switchTo(primary);
      failovers.push({ from, to: performance.now() });
    },
    /** Gives the primary a standby, if the last one has been promoted. */
    async replenish() {
      if (standby !== primary) return;
      standby = await startStandby(primary);
      servers.push(standby);
    },
    end: () => Promise.all([...relays, ...servers].map((each) => each.end())),
  };
}
