import { type handleBidiStreamingCall, status } from "@grpc/grpc-js";
import { andThen, type MaybePromise } from "../../base/maybe-promise.js";
import { ListFilter } from "../../decision/lists/list-filter.js";
import type { OpenListFilter } from "../../decision/lists/open-filter.js";
import { BodyFilter, FILTERED_REQUEST, FILTERED_RESPONSE, filterFor } from "../../decision/lists/response-filter.js";
import {
  carryOn,
  changeHeaders,
  decodeProcessingRequest,
  type ProcessingRequest,
  replaceChunk,
  respondNow,
} from "./messages.js";

export const PROCESSOR_SERVICE = "envoy.service.ext_proc.v3.ExternalProcessor";

/** One HTTP request and its response. Throws where Envoy leaves out a step that the next one rests on. */
class FilteredExchange {
  readonly #open: OpenListFilter;
  #filter: ListFilter | "unfiltered" | undefined;
  #body: BodyFilter | "unfiltered" | undefined;

  constructor(open: OpenListFilter) {
    this.#open = open;
  }

  answer(request: ProcessingRequest): MaybePromise<Buffer> {
    switch (request.step) {
      case "requestHeaders":
        return this.#requestHeaders(request);
      case "responseHeaders":
        return this.#responseHeaders(request);
      case "responseBody":
        return this.#responseBody(request);
      default:
        return carryOn(request.step);
    }
  }

  /** Whether the rest of the response may go to the client unseen. `later`: not in the middle of an event. */
  async mayLeave(): Promise<boolean | "later"> {
    if (!(this.#filter instanceof ListFilter && this.#body instanceof BodyFilter)) return false;
    if (!(await this.#filter.isSessionStream())) return false;
    return this.#body.isBetweenEvents || "later";
  }

  #requestHeaders({ step, headers }: ProcessingRequest): Buffer {
    const opened = this.#open((name) => headers.get(name));
    if (opened && !(opened instanceof ListFilter)) return respondNow(opened);
    // A proxy with no matcher sends every request here.
    this.#filter = opened ?? "unfiltered";
    return opened ? changeHeaders(step, FILTERED_REQUEST) : carryOn(step);
  }

  #responseHeaders({ step, headers }: ProcessingRequest): Buffer {
    if (!this.#filter) throw new Error("ext_proc needs request_header_mode: SEND");
    const statusCode = Number(headers.get(":status") ?? 200);
    const body =
      this.#filter === "unfiltered" ? undefined : filterFor(this.#filter, statusCode, (name) => headers.get(name));
    if (body && !(body instanceof BodyFilter)) return respondNow(body);
    this.#body = body ?? "unfiltered";
    return body ? changeHeaders(step, FILTERED_RESPONSE) : carryOn(step);
  }

  #responseBody({ step, body, isLast }: ProcessingRequest): MaybePromise<Buffer> {
    if (!this.#body) throw new Error("ext_proc needs response_header_mode: SEND");
    return this.#body === "unfiltered" ? carryOn(step) : andThen(this.#body.push(body, isLast), replaceChunk);
  }
}

/** A stream of 2024-11-05 names its endpoint at once. One that has not done so in this time is none. */
const WATCH_MS = 2000;

/**
 * Envoy takes a stream that ends with OK as leave to pass the rest unfiltered. So it ends early only with an error, or
 * where it has been found to be a session's own, which then outlasts this process.
 */
export function listHandler(open: OpenListFilter): handleBidiStreamingCall<Buffer, Buffer> {
  return (call) => {
    const exchange = new FilteredExchange(open);
    let isOver = false;
    let watch: NodeJS.Timeout | undefined;
    // Envoy sends the next chunk without waiting, and takes the answers in order.
    let turn: Promise<unknown> = Promise.resolve();
    const inTurn = (step: () => unknown): void => {
      turn = turn
        .then(() => isOver || step())
        .catch((fault) => {
          isOver = true;
          call.emit("error", { code: status.INTERNAL, details: (fault as Error).message });
        });
    };
    const end = (): void => {
      isOver = true;
      call.end();
    };
    const leaveIfPossible = async (): Promise<void> => {
      const mayLeave = await exchange.mayLeave();
      if (mayLeave === "later") watch?.refresh();
      else if (mayLeave) end();
    };
    call.on("data", (bytes: Buffer) =>
      inTurn(async () => {
        const request = decodeProcessingRequest(bytes);
        call.write(await exchange.answer(request));
        if (request.step === "responseHeaders") watch = setTimeout(() => inTurn(leaveIfPossible), WATCH_MS);
      }),
    );
    call.on("end", () => inTurn(end));
    call.on("close", () => clearTimeout(watch));
  };
}
