import { durationMs, HOUR_MS } from "../../base/duration.js";
import type { ServerConfig } from "../../config/schema/servers.js";

const BUSY = 20;
const QUIET = 5;

/** How long a connection may lie idle. Under `adaptive`, that is longer the more it was used in the last hour. */
export class IdleTime {
  config: ServerConfig;
  readonly #uses: number[] = [];

  constructor(config: ServerConfig) {
    this.config = config;
  }

  used(): void {
    if (this.#uses.push(Date.now()) > BUSY + 1) this.#uses.shift();
  }

  get limitMs(): number {
    const { idle_timeout, min_idle_timeout, max_idle_timeout } = this.config;
    if (idle_timeout === "never") return Number.POSITIVE_INFINITY;
    const max = durationMs(max_idle_timeout) ?? 300_000;
    const min = durationMs(min_idle_timeout) ?? Math.min(60_000, max);
    const uses = this.#uses.filter((at) => Date.now() - at < HOUR_MS).length;
    return durationMs(idle_timeout) ?? Math.max(min, uses > BUSY ? max : uses >= QUIET ? (min + max) / 2 : min);
  }
}
