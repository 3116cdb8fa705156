import type { IncomingHttpHeaders } from "node:http";
import type { Dispatcher } from "undici";

/** How much of a body is taken in before anyone reads it. */
const MAX_QUEUED_BYTES = 64 * 1024;

/** Takes a chunk. While a promise that it returns is pending, the sender is held back. */
export type ChunkReader = (chunk: Buffer) => Promise<void> | undefined;

export interface ResponseBody {
  /** Resolves at the end. Rejects if the body breaks off, or if `take` throws. It is called once. */
  read(take: ChunkReader): Promise<void>;
  destroy(): void;
}

export interface ExchangeResponse {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: ResponseBody;
}

/** One request and its response, without the streams of undici's `request`, which cost more than a small call does. */
export class Exchange implements Dispatcher.DispatchHandler, ResponseBody {
  readonly #resolve: (response: ExchangeResponse) => void;
  readonly #reject: (cause: unknown) => void;
  readonly #signal: AbortSignal;
  readonly #onSend: (() => void) | undefined;
  readonly #queue: Buffer[] = [];
  #queuedBytes = 0;
  #controller: Dispatcher.DispatchController | undefined;
  #reader: { take: ChunkReader; resolve(): void; reject(cause: unknown): void } | undefined;
  #isHeldBack = false;
  #isComplete = false;
  #fault: Error | undefined;

  constructor(
    signal: AbortSignal,
    resolve: (response: ExchangeResponse) => void,
    reject: (cause: unknown) => void,
    onSend?: () => void,
  ) {
    this.#onSend = onSend;
    this.#resolve = resolve;
    this.#reject = reject;
    this.#signal = signal;
    signal.addEventListener("abort", this.#onAbort);
  }

  readonly #onAbort = (): void => this.#fail(this.#signal.reason);

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#controller = controller;
    if (this.#fault) controller.abort(this.#fault);
    else this.#onSend?.();
  }

  onResponseStart(_controller: unknown, status: number, headers: IncomingHttpHeaders): void {
    if (status >= 200) this.#resolve({ status, headers, body: this });
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (this.#fault) return;
    this.#queue.push(chunk);
    this.#queuedBytes += chunk.length;
    this.#deliver();
    if (this.#queuedBytes > MAX_QUEUED_BYTES) controller.pause();
  }

  onResponseEnd(): void {
    this.#isComplete = true;
    this.#deliver();
  }

  onResponseError(_controller: unknown, fault: Error): void {
    this.#controller = undefined;
    // What came before the break is still read, if its reader is about to begin.
    setImmediate(() => this.#fail(fault));
  }

  read(take: ChunkReader): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#fault) throw this.#fault;
      this.#reader = { take, resolve, reject };
      this.#goOn();
    });
  }

  destroy(): void {
    this.#fail(new Error("the response was closed"));
  }

  #goOn(): void {
    this.#isHeldBack = false;
    this.#deliver();
    if (this.#queue.length === 0 && !this.#isComplete && !this.#fault) this.#controller?.resume();
  }

  #deliver(): void {
    const reader = this.#reader;
    if (!reader) return;
    try {
      while (!this.#isHeldBack && this.#queue.length > 0) {
        const chunk = this.#queue.shift() as Buffer;
        this.#queuedBytes -= chunk.length;
        const wait = reader.take(chunk);
        this.#isHeldBack = wait !== undefined;
        wait?.then(() => this.#goOn());
      }
    } catch (fault) {
      this.#fail(fault as Error);
    }
    if (!this.#isComplete || this.#isHeldBack) return;
    this.#signal.removeEventListener("abort", this.#onAbort);
    reader.resolve();
  }

  #fail(fault: Error): void {
    if (this.#fault) return;
    this.#fault = fault;
    this.#queue.length = 0;
    this.#signal.removeEventListener("abort", this.#onAbort);
    this.#reject(fault);
    this.#reader?.reject(fault);
    // It may be undici's parser that has led here, and that must finish its step first.
    queueMicrotask(() => {
      if (!this.#isComplete) this.#controller?.abort(fault);
    });
  }
}
