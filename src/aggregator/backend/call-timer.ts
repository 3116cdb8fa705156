import { TimedOut } from "./faults.js";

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
