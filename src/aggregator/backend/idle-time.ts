import { durationMs, HOUR_MS } from "../../base/duration.js";
import type { ServerConfig } from "../../config/schema/servers.js";

const DEFAULT_MIN_MS = 60_000;
const DEFAULT_MAX_MS = 300_000;
/** Above this many calls in an hour, the longest idle time applies. */
const BUSY_CALLS = 20;
/** Below this many, the shortest. */
const QUIET_CALLS = 5;

function adaptiveMs(calls: number, minMs: number, maxMs: number): number {
  if (calls > BUSY_CALLS) return maxMs;
  if (calls >= QUIET_CALLS) return (minMs + maxMs) / 2;
  return minMs;
}

/** How long a connection may lie idle. Under `adaptive`, that is longer the more it was used in the last hour. */
export class IdleTime {
  config: ServerConfig;
  readonly #uses: number[] = [];

  constructor(config: ServerConfig) {
    this.config = config;
  }

  used(): void {
    this.#uses.push(Date.now());
    if (this.#uses.length > BUSY_CALLS + 1) this.#uses.shift();
  }

  get limitMs(): number {
    const { idle_timeout, min_idle_timeout, max_idle_timeout } = this.config;
    if (idle_timeout === "never") return Number.POSITIVE_INFINITY;
    const max = durationMs(max_idle_timeout) ?? DEFAULT_MAX_MS;
    const min = durationMs(min_idle_timeout) ?? Math.min(DEFAULT_MIN_MS, max);
    const uses = this.#uses.filter((at) => Date.now() - at < HOUR_MS).length;
    return durationMs(idle_timeout) ?? Math.max(min, adaptiveMs(uses, min, max));
  }
}
