import type { ServerResponse } from "node:http";
import type { Message } from "../protocol/rpc.js";
import { serialize } from "../protocol/serialize.js";
import type { BudgetShare, Holder } from "../result-budget.js";
import { RESULTS_UNREAD } from "./end-errors.js";

/** Load balancers cut a connection that is quiet for long, often after a minute. */
const KEEP_ALIVE_MS = 15_000;
/** A response that holds no more than this is left out of the budget, like the buffers of its socket. */
const UNCOUNTED_BYTES = 16 * 1024;

const eventOf = (message: Message): Buffer => serialize(message, "event: message\ndata: ", "\n\n");

/** What is sent in place of an answer for which there is no room. */
export const refusalOf = ({ id }: Message): Message => ({ jsonrpc: "2.0", id, error: RESULTS_UNREAD.body });

/**
 * An HTTP response. It is plain JSON unless something has to be sent ahead of the answer, or that is long in coming.
 */
export class ResponseWriter implements Holder {
  readonly isSent = true;
  readonly #response: ServerResponse;
  readonly #share: BudgetShare;
  readonly #mayStream: boolean;

  constructor(response: ServerResponse, share: BudgetShare) {
    this.#response = response;
    this.#share = share;
    this.#mayStream =
      response.req.method === "GET" || (response.req.headers.accept?.includes("text/event-stream") ?? false);
    const keepAlive = setInterval(() => {
      if (response.writableLength === 0) this.write(": keep-alive\n\n");
    }, KEEP_ALIVE_MS);
    this.onClose(() => {
      clearInterval(keepAlive);
      share.release(this);
    });
  }

  get #isOver(): boolean {
    return this.#response.writableEnded || this.#response.destroyed;
  }

  onClose(listener: () => void): void {
    if (this.#response.closed) queueMicrotask(listener);
    else this.#response.on("close", listener);
  }

  drop(): void {
    this.#response.destroy();
  }

  /** Counts bytes as unread, and gives what to call when they have been sent. Nothing if there is no room for them. */
  #hold({ length }: Buffer): (() => void) | undefined {
    if (this.#response.writableLength + length <= UNCOUNTED_BYTES) return () => undefined;
    return this.#share.hold(this, length) ? () => this.#share.release(this, length) : undefined;
  }

  /** False if there is no room. */
  #stream(bytes: Buffer): boolean {
    const sent = this.#hold(bytes);
    if (!sent) return false;
    if (!this.#response.headersSent) {
      this.#response.writeHead(200, {
        "content-type": "text/event-stream",
        "cache-control": "no-cache, no-transform",
        "x-accel-buffering": "no",
      });
    }
    this.#response.write(bytes, sent);
    return true;
  }

  /** False if the client takes no stream, or has gone. A stream that would have a gap is cut. */
  write(text: string): boolean {
    if (!this.#mayStream || this.#isOver) return false;
    if (this.#stream(Buffer.from(text))) return true;
    this.drop();
    return false;
  }

  send(message: Message): boolean {
    if (!this.#mayStream || this.#isOver) return false;
    if (this.#stream(eventOf(message))) return true;
    if (message.method === undefined && this.#stream(eventOf(refusalOf(message)))) return true;
    this.drop();
    return false;
  }

  #endWithJson(answer: Message | Message[], status: number): void {
    let bytes = serialize(answer);
    if (!this.#hold(bytes)) bytes = serialize(Array.isArray(answer) ? answer.map(refusalOf) : refusalOf(answer));
    this.#response.writeHead(status, { "content-type": "application/json", "content-length": bytes.length });
    this.#response.end(bytes);
  }

  /** Ends with an answer, a batch of them, or none. The status counts only if no stream has begun. */
  end(answer?: Message | Message[], status = answer ? 200 : 202): void {
    if (this.#isOver) return;
    if (this.#response.headersSent) {
      for (const message of [answer ?? []].flat()) this.send(message);
      this.#response.end();
    } else if (answer) {
      this.#endWithJson(answer, status);
    } else {
      this.#response.writeHead(status).end();
    }
  }
}
