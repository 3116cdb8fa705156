import type { Config } from "../config/schema/root.js";
import { importProxyState } from "../store/import-proxy-state.js";
import { describeLocation, storeLocation } from "../store/location.js";
import type { MaintenanceObserver } from "../store/maintenance.js";
import { formatOf, MIGRATIONS } from "../store/migrations.js";
import { Store } from "../store/store.js";
import { databaseHealthObserver } from "../telemetry/database-health.js";
import { type Logger, oncePerMinute } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";

const MAX_SKEW_MS = 5000;

function warnOfClock({ clock }: Store, log: Logger): void {
  const aheadMs = clock.now() - Date.now();
  if (Math.abs(aheadMs) > MAX_SKEW_MS) log.warn({ aheadMs }, "the store's clock differs from this machine's");
}

/** Opens the store for a server: imports the `mcp` proxy's state, and keeps it maintained. */
export async function openStore(
  config: Config,
  log: Logger,
  metrics: Metrics,
  onServers: (version: number) => Promise<void>,
): Promise<Store> {
  const warn = oncePerMinute(log);
  const location = storeLocation(config, process.env);
  const store = await Store.open(location, {
    maxStaleMs: config.store.maxStaleSeconds * 1000,
    onHistoryChange(change) {
      metrics.storeHistoryChanges.inc();
      log.error(
        change,
        "the store's history has changed, as after a failover or a restore; its latest writes may be lost",
      );
    },
  });
  log.info({ store: describeLocation(location) }, "store opened");
  warnOfClock(store, log);
  try {
    if (((await formatOf(store.db))?.format ?? 0) < MIGRATIONS.length)
      log.warn("the store lacks indexes that this role may not create; start once as the owner of its tables");
    const count = await importProxyState(store.db, process.env);
    if (count > 0) log.info({ count }, "imported clients and refresh tokens from auth_server.json");
  } catch (fault) {
    await store.close();
    throw fault;
  }
  const observer: MaintenanceObserver = {
    health: databaseHealthObserver("store", log, metrics),
    failed: (chore, { message }) =>
      warn("work on the store has failed, and will be tried again", { chore, cause: message }),
  };
  store.maintain(observer, onServers);
  return store;
}
