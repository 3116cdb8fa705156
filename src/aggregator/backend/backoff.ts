/** Waits that start at `firstMs` and double, up to `longestMs`. */
export interface RetrySchedule {
  readonly firstMs: number;
  readonly longestMs: number;
}

const LONGEST_WAIT_MS = 30_000;

/** How soon each thing that has failed at a backend is tried again. */
export const RETRY = {
  connection: { firstMs: 250, longestMs: LONGEST_WAIT_MS },
  /** An event stream of Streamable HTTP. */
  stream: { firstMs: 500, longestMs: 8000 },
  /** A subscription at the backend that had it. */
  subscription: { firstMs: 2000, longestMs: LONGEST_WAIT_MS },
  /** A subscription at the backend that a reload has put in another's place. */
  movedSubscription: { firstMs: 1000, longestMs: LONGEST_WAIT_MS },
} as const satisfies Record<string, RetrySchedule>;

export function nextWaitMs({ longestMs }: RetrySchedule, waitMs: number): number {
  return Math.min(2 * waitMs, longestMs);
}

/** Failures that lie further apart than this are not counted together. */
const FORGET_FAILURES_MS = 4 * LONGEST_WAIT_MS;

/** Spaces out the attempts to start a backend that keeps failing. The first failure costs no wait. */
export class Backoff {
  #failures = 0;
  #failedAt = 0;

  failed(): void {
    if (Date.now() - this.#failedAt > FORGET_FAILURES_MS) this.#failures = 0;
    this.#failures++;
    this.#failedAt = Date.now();
  }

  worked(): void {
    this.#failures = 0;
  }

  get waitMs(): number {
    if (this.#failures < 2) return 0;
    const { firstMs, longestMs } = RETRY.connection;
    const doublings = this.#failures - 2;
    const retryAt = this.#failedAt + Math.min(firstMs * 2 ** doublings, longestMs);
    return Math.max(0, retryAt - Date.now());
  }
}
