import type { BatchSettings } from "./settings.js";

/** Sends encoded spans in batches, one batch at a time. What does not fit is dropped: no request waits for a trace. */
export class SpanQueue {
  readonly #settings: BatchSettings;
  readonly #send: (spans: Buffer[]) => Promise<void>;
  readonly #onLoss: (cause: string) => void;
  readonly #spans: Buffer[] = [];
  #timer: NodeJS.Timeout | undefined;
  #sending: Promise<void> | undefined;

  constructor(settings: BatchSettings, send: (spans: Buffer[]) => Promise<void>, onLoss: (cause: string) => void) {
    this.#settings = settings;
    this.#send = send;
    this.#onLoss = onLoss;
  }

  add(span: Buffer): void {
    if (this.#spans.length < this.#settings.maxQueue) this.#spans.push(span);
    else this.#onLoss("the queue is full");
    this.#schedule();
  }

  #schedule(): void {
    if (this.#sending || this.#spans.length === 0) return;
    if (this.#spans.length >= this.#settings.maxBatch) this.#sendNext();
    else this.#timer ??= setTimeout(() => this.#sendNext(), this.#settings.delayMs).unref();
  }

  #sendNext(): void {
    this.#sending = this.#sendBatch().then(() => {
      this.#sending = undefined;
      this.#schedule();
    });
  }

  #sendBatch(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return this.#send(this.#spans.splice(0, this.#settings.maxBatch)).catch((fault) => this.#onLoss(fault.message));
  }

  /** Sends all batches at once, so that a shutdown waits for one time limit at most. */
  async flush(): Promise<void> {
    const batches = [this.#sending];
    while (this.#spans.length > 0) batches.push(this.#sendBatch());
    await Promise.all(batches);
  }
}
