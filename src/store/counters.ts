import { type RateLimiterAbstract, RateLimiterMemory } from "rate-limiter-flexible";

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

/** The limiter only counts. Each quota's own limit is compared here. */
const UNLIMITED_POINTS = 2 ** 31;

export class MemoryCounters implements Counters {
  readonly #limiters = new Map<number, RateLimiterAbstract>();
  #latest: Promise<unknown> = Promise.resolve();

  #limiter(seconds: number): RateLimiterAbstract {
    const limiter =
      this.#limiters.get(seconds) ?? new RateLimiterMemory({ points: UNLIMITED_POINTS, duration: seconds });
    this.#limiters.set(seconds, limiter);
    return limiter;
  }

  /** In turn, since a refused request holds its place until it is given back. */
  take(...quotas: Quota[]): Promise<number> {
    const taken = this.#latest.then(() => this.#take(quotas));
    this.#latest = taken.catch(() => undefined);
    return taken;
  }

  async #take(quotas: Quota[]): Promise<number> {
    const counts = await Promise.all(
      quotas.map(({ key, seconds, uses = 1 }) => this.#limiter(seconds).penalty(key, uses)),
    );
    const waits = counts
      .filter(({ consumedPoints }, index) => consumedPoints > (quotas[index] as Quota).limit)
      .map(({ msBeforeNext }) => msBeforeNext);
    if (waits.length === 0) return 0;
    await Promise.all(quotas.map(({ key, seconds, uses = 1 }) => this.#limiter(seconds).reward(key, uses)));
    return secondsToWait(Math.max(...waits));
  }
}
