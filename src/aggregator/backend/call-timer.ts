import { durationMs, HOUR_MS } from "../../base/duration.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import { TimedOut } from "./faults.js";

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

const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 30_000;

/** Spaces out the attempts to start a backend that keeps failing. The first failure costs no wait. */
export class Backoff {
  #failures = 0;
  #failedAt = 0;

  failed(): void {
    if (Date.now() - this.#failedAt > 4 * LONGEST_WAIT_MS) this.#failures = 0;
    this.#failures++;
    this.#failedAt = Date.now();
  }

  worked(): void {
    this.#failures = 0;
  }

  get waitMs(): number {
    if (this.#failures < 2) return 0;
    return Math.max(
      0,
      this.#failedAt + Math.min(FIRST_WAIT_MS * 2 ** (this.#failures - 2), LONGEST_WAIT_MS) - Date.now(),
    );
  }
}

/** Times a call out when it has been silent for `silenceMs`. Progress puts that off, until the call is `maxMs` old. */
export class CallTimer {
  readonly #silenceMs: number;
  readonly #maxMs: number;
  readonly #onTimeout: (cause: TimedOut) => void;
  #startedAt = 0;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(silenceMs: number, maxMs: number, onTimeout: (cause: TimedOut) => void) {
    this.#silenceMs = silenceMs;
    this.#maxMs = Math.max(maxMs, silenceMs);
    this.#onTimeout = onTimeout;
    this.restart();
  }

  /** The wait for a user's answer counts towards neither limit. */
  restart(): void {
    this.#startedAt = Date.now();
    this.progressed();
  }

  progressed(): void {
    clearTimeout(this.#timer);
    if (this.#isStopped) return;
    const leftMs = this.#startedAt + this.#maxMs - Date.now();
    const limitMs = leftMs < this.#silenceMs ? this.#maxMs : this.#silenceMs;
    const expire = (): void => this.#onTimeout(new TimedOut(`no answer within ${limitMs / 1000} s`));
    this.#timer = setTimeout(expire, Math.min(leftMs, this.#silenceMs));
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#timer);
  }
}

/** Runs `work` at once, and then at most once in each interval. The last request is never dropped. */
export function throttled(intervalMs: number, work: () => void): () => void {
  let state: "idle" | "resting" | "due" = "idle";
  const run = (): void => {
    state = "resting";
    setTimeout(() => {
      if (state === "due") run();
      else state = "idle";
    }, intervalMs).unref();
    work();
  };
  return () => {
    if (state === "idle") run();
    else state = "due";
  };
}
