import type { Logger } from "./log.js";
import type { Metrics } from "./metrics.js";

/** Takes the outcome of each attempt to reach a database to its gauge, and each change to the log. */
export function databaseHealthObserver(
  name: "store" | "redis",
  log: Logger,
  metrics: Metrics,
): (fault?: Error) => void {
  let down = false;
  return (fault) => {
    if (fault && !down) log.error({ cause: fault.message }, `${name} is down`);
    if (!fault && down) log.info(`${name} is back`);
    down = fault !== undefined;
    metrics.databaseHealth(name, !down);
  };
}
