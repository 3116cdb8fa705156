import type { Snapshot } from "../decision/snapshot.js";
import type { Reporter } from "../telemetry/reporter.js";
import type { BackendPool } from "./backend/pool.js";
import type { SuspendedCalls } from "./methods/suspended-calls.js";
import type { Tasks } from "./methods/tasks.js";

/** What the aggregator keeps between requests, beside its sessions. */
export interface AggregatorState {
  readonly pool: BackendPool;
  readonly current: () => Snapshot;
  readonly reporter: Reporter;
  readonly suspended: SuspendedCalls;
  readonly tasks: Tasks;
}
