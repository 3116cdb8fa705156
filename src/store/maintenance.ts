import { setTimeout as delay } from "node:timers/promises";

export const SYNC_INTERVAL_MS = 250;
const PROBE_INTERVAL_MS = 3000;
const SWEEP_INTERVAL_MS = 60_000;

/** What a running server does with its store, each at its own pace, so that none waits for another. */
export interface Chores {
  poll(): Promise<void>;
  followServers(): Promise<void>;
  probeWrites(): Promise<void>;
  sweep(): Promise<void>;
}

export interface MaintenanceObserver {
  /** Hears after each poll and probe whether the store can be read and written. */
  health(fault?: Error): void;
  /** Hears of a chore that has failed and says nothing of that. It is tried again. */
  failed(chore: keyof Chores, fault: Error): void;
}

/** Runs the chores until the signal. */
export function maintain(chores: Chores, observer: MaintenanceObserver, signal: AbortSignal): void {
  const faults: Partial<Record<keyof Chores, Error | undefined>> = {};
  async function repeat(chore: keyof Chores, intervalMs: number, isVital: boolean): Promise<void> {
    while (!signal.aborted) {
      await delay(faults[chore] && isVital ? SYNC_INTERVAL_MS : intervalMs, undefined, { ref: false });
      if (signal.aborted) return;
      const fault = await chores[chore]().then(
        () => undefined,
        (cause: Error) => cause,
      );
      if (signal.aborted) return;
      faults[chore] = fault;
      if (isVital) observer.health(faults.poll ?? faults.probeWrites);
      else if (fault && !faults.poll) observer.failed(chore, fault);
    }
  }
  observer.health();
  void repeat("poll", SYNC_INTERVAL_MS, true);
  void repeat("probeWrites", PROBE_INTERVAL_MS, true);
  void repeat("followServers", SYNC_INTERVAL_MS, false);
  void repeat("sweep", SWEEP_INTERVAL_MS, false);
}
