import type { ServerResponse } from "node:http";
import { stringifyExact } from "../../jsonrpc/exact-numbers.js";
import type { Message } from "../protocol/rpc.js";

/** Load balancers cut a connection that is quiet for long, often after a minute. */
const KEEP_ALIVE_MS = 15_000;
const MAX_UNREAD_BYTES = 128 * 1024 * 1024;

/**
 * An HTTP response. It is plain JSON unless something has to be sent ahead of the answer, or that is long in coming.
 */
export class ResponseWriter {
  readonly #response: ServerResponse;
  readonly #mayStream: boolean;

  constructor(response: ServerResponse) {
    this.#response = response;
    this.#mayStream =
      response.req.method === "GET" || (response.req.headers.accept?.includes("text/event-stream") ?? false);
    const keepAlive = setInterval(() => this.write(": keep-alive\n\n"), KEEP_ALIVE_MS);
    this.onClose(() => clearInterval(keepAlive));
  }

  get #isOver(): boolean {
    return this.#response.writableEnded || this.#response.destroyed;
  }

  onClose(listener: () => void): void {
    if (this.#response.closed) queueMicrotask(listener);
    else this.#response.once("close", listener);
  }

  /** False if the client takes no stream, or has gone. */
  write(text: string): boolean {
    if (this.#response.writableLength > MAX_UNREAD_BYTES) this.#response.destroy();
    if (!this.#mayStream || this.#isOver) return false;
    if (!this.#response.headersSent) {
      this.#response.writeHead(200, {
        "content-type": "text/event-stream",
        "cache-control": "no-cache, no-transform",
        "x-accel-buffering": "no",
      });
    }
    this.#response.write(text);
    return true;
  }

  send(message: Message): boolean {
    return this.write(`event: message\ndata: ${stringifyExact(message)}\n\n`);
  }

  /** Ends with an answer, a batch of them, or none. The status counts only if no stream has begun. */
  end(answer?: Message | Message[], status = answer ? 200 : 202): void {
    if (this.#isOver) return;
    if (this.#response.headersSent) {
      for (const message of [answer ?? []].flat()) this.send(message);
    } else if (answer) {
      this.#response.writeHead(status, { "content-type": "application/json" });
      this.#response.write(stringifyExact(answer));
    } else {
      this.#response.writeHead(status);
    }
    this.#response.end();
  }
}
