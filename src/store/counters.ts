import { hash } from "node:crypto";

/** At most `limit` in each window of `seconds`, which opens at the first use. */
export interface Quota {
  readonly key: string;
  readonly limit: number;
  readonly seconds: number;
  readonly uses?: number;
}

/** Counts against quotas. A count is known by its key and window, so it outlives a change of the limit. */
export interface Counters {
  /** Counts against all of the quotas, and resolves to 0; or against none, and resolves to the seconds to wait. */
  take(...quotas: Quota[]): Promise<number>;
}

export const secondsToWait = (ms: number): number => Math.max(1, Math.ceil(ms / 1000));

const SWEEP_INTERVAL_MS = 1000;

interface Window {
  count: number;
  readonly endsAt: number;
}

export class MemoryCounters implements Counters {
  /** By the length of their windows, and then by the digest of their keys, in the order in which they end. */
  readonly #windows = new Map<number, Map<string, Window>>();
  #sweptAt = 0;

  /** It tests and counts in one step, with no wait between. */
  async take(...quotas: Quota[]): Promise<number> {
    const now = Date.now();
    if (Math.abs(now - this.#sweptAt) >= SWEEP_INTERVAL_MS) this.#sweep(now);
    const uses = quotas.map(({ key, seconds, limit, uses = 1 }) => ({
      window: this.#open(key, seconds, now),
      limit,
      uses,
    }));
    const over = uses.filter(({ window, limit, uses }) => window.count + uses > limit);
    if (over.length > 0) return secondsToWait(Math.max(...over.map(({ window }) => window.endsAt - now)));
    for (const each of uses) each.window.count += each.uses;
    return 0;
  }

  #open(name: string, seconds: number, now: number): Window {
    const windows = this.#windows.get(seconds) ?? new Map<string, Window>();
    this.#windows.set(seconds, windows);
    const key = hash("sha256", name, "binary");
    const open = windows.get(key);
    if (open && now < open.endsAt) return open;
    const window = { count: 0, endsAt: now + seconds * 1000 };
    windows.delete(key);
    windows.set(key, window);
    return window;
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (const windows of this.#windows.values()) {
      for (const [key, { endsAt }] of windows) {
        if (now < endsAt) break;
        windows.delete(key);
      }
    }
  }
}
