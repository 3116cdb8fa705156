import { type RateLimiterAbstract, RateLimiterMemory } from "rate-limiter-flexible";

/** At most `limit` in each window of `seconds`, which opens at the first use. */
export interface Quota {
  readonly key: string;
  readonly limit: number;
  readonly seconds: number;
}

/** Counts against quotas. A count is known by its key and window, so it outlives a change of the limit. */
export class Counters {
  readonly #limiters = new Map<number, RateLimiterAbstract>();

  #limiter(seconds: number): RateLimiterAbstract {
    const limiter = this.#limiters.get(seconds) ?? new RateLimiterMemory({ points: 2 ** 31, duration: seconds });
    this.#limiters.set(seconds, limiter);
    return limiter;
  }

  /** Counts one use. Resolves to 0 if it is within the quota, else to the seconds until the window closes. */
  async take({ key, limit, seconds }: Quota): Promise<number> {
    const { consumedPoints, msBeforeNext } = await this.#limiter(seconds).penalty(key, 1);
    return consumedPoints <= limit ? 0 : Math.max(1, Math.ceil(msBeforeNext / 1000));
  }
}
