import { andThen, attempt, type MaybePromise } from "../../base/maybe-promise.js";
import { internalError } from "../../decision/denial-response.js";
import type { Decide, Decision, HttpRequest, TraceContext } from "../../decision/types.js";
import { decodeCheckRequest } from "./request.js";
import { encodeCheckResponse } from "./response.js";

/** Takes an encoded `CheckRequest` and the call's own headers, and responds with an encoded `CheckResponse`. */
export type CheckHandler = (bytes: Buffer, headers: () => TraceContext, respond: (reply: Buffer) => void) => void;

/** One call, with what each stage has made of it. A fault in any is a denial: a failed call would be left to Envoy. */
class CheckCall {
  readonly #bytes: Buffer;
  readonly #headers: () => TraceContext;
  readonly #respond: (reply: Buffer) => void;
  #request: HttpRequest | undefined;
  #decision!: MaybePromise<Decision>;
  #reply!: MaybePromise<Buffer>;

  constructor(bytes: Buffer, headers: () => TraceContext, respond: (reply: Buffer) => void) {
    this.#bytes = bytes;
    this.#headers = headers;
    this.#respond = respond;
  }

  decode(): void {
    try {
      this.#request = decodeCheckRequest(this.#bytes);
    } catch (fault) {
      this.#decision = internalError(fault);
    }
  }

  decide(decide: Decide): void {
    const request = this.#request;
    if (request) this.#decision = attempt(() => decide(request, this.#headers), internalError);
  }

  encode(): void {
    this.#reply = attempt(
      () => andThen(this.#decision, encodeCheckResponse),
      (fault) => encodeCheckResponse(internalError(fault)),
    );
  }

  send(): void {
    void andThen(this.#reply, this.#respond);
  }
}

/**
 * Takes the calls of one turn of the event loop through each stage together. A stage's code then stays in the
 * processor's cache, which that of HTTP/2 would flush between calls. No call waits for one that needs I/O.
 */
export function checkHandler(decide: Decide): CheckHandler {
  const waiting: CheckCall[] = [];
  const answerAll = (): void => {
    const batch = waiting.splice(0);
    for (const call of batch) call.decode();
    for (const call of batch) call.decide(decide);
    for (const call of batch) call.encode();
    for (const call of batch) call.send();
  };
  return (bytes, headers, respond) => {
    if (waiting.push(new CheckCall(bytes, headers, respond)) === 1) setImmediate(answerAll);
  };
}
