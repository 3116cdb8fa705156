import type { handleUnaryCall, ServerUnaryCall, sendUnaryData } from "@grpc/grpc-js";
import { andThen, attempt, type MaybePromise } from "../../base/maybe-promise.js";
import { internalError } from "../../decision/denial-response.js";
import type { Decide, Decision, HttpRequest } from "../../decision/types.js";
import { decodeCheckRequest } from "./request.js";
import { encodeCheckResponse } from "./response.js";

/** One call, with what each stage has made of it. A fault in any is a denial: a failed call would be left to Envoy. */
class CheckCall {
  readonly #call: ServerUnaryCall<Buffer, Buffer>;
  readonly #respond: sendUnaryData<Buffer>;
  #request: HttpRequest | undefined;
  #decision!: MaybePromise<Decision>;
  #reply!: MaybePromise<Buffer>;

  constructor(call: ServerUnaryCall<Buffer, Buffer>, respond: sendUnaryData<Buffer>) {
    this.#call = call;
    this.#respond = respond;
  }

  decode(): void {
    try {
      this.#request = decodeCheckRequest(this.#call.request);
    } catch (fault) {
      this.#decision = internalError(fault);
    }
  }

  decide(decide: Decide): void {
    const request = this.#request;
    if (request) this.#decision = attempt(() => decide(request, () => this.#call.metadata.getMap()), internalError);
  }

  encode(): void {
    this.#reply = attempt(
      () => andThen(this.#decision, encodeCheckResponse),
      (fault) => encodeCheckResponse(internalError(fault)),
    );
  }

  send(): void {
    void andThen(this.#reply, (bytes) => this.#respond(null, bytes));
  }
}

/**
 * Takes the calls of one turn of the event loop through each stage together. A stage's code then stays in the
 * processor's cache, which that of HTTP/2 would flush between calls. No call waits for one that needs I/O.
 */
export function checkHandler(decide: Decide): handleUnaryCall<Buffer, Buffer> {
  const waiting: CheckCall[] = [];
  const answerAll = (): void => {
    const batch = waiting.splice(0);
    for (const call of batch) call.decode();
    for (const call of batch) call.decide(decide);
    for (const call of batch) call.encode();
    for (const call of batch) call.send();
  };
  return (call, respond) => {
    if (waiting.push(new CheckCall(call, respond)) === 1) setImmediate(answerAll);
  };
}
