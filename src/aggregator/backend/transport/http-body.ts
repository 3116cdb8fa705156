import { StringDecoder } from "node:string_decoder";
import { createParser, type EventSourceMessage } from "eventsource-parser";
import type { ChunkReader } from "../../../base/outbound/exchange.js";
import type { Turn } from "../../result-budget.js";
import { HttpStatusFault, MAX_MESSAGE_SIZE, NetworkFault, TooLarge } from "../faults.js";
import type { HttpResponse } from "./http-client.js";
import type { TakeTurn } from "./transport.js";

export const isOk = ({ status }: HttpResponse): boolean => status >= 200 && status < 300;

export const isEventStream = (response: HttpResponse): boolean =>
  isOk(response) && /^text\/event-stream/i.test(response.header("content-type") ?? "");

export function statusFaultOf(response: HttpResponse): HttpStatusFault {
  const wait = response.header("retry-after") ?? "";
  const seconds = /^\d{1,9}$/.test(wait) ? Number(wait) : Math.ceil((Date.parse(wait) - Date.now()) / 1000);
  return new HttpStatusFault(response.status, seconds >= 0 ? seconds : undefined);
}

/** A message may grow to this size before it needs a turn. */
const LARGE_BYTES = 1024 * 1024;

/** Holds each message of a body to the limit on its size, and a large one back until it has its turn. */
class MessageMeter {
  readonly #takeTurn: TakeTurn | undefined;
  #turn: Turn | undefined;
  #size = 0;

  constructor(takeTurn: TakeTurn | undefined) {
    this.#takeTurn = takeTurn;
  }

  /** Gives what to wait for before more is read, if anything. */
  add(bytes: number): Promise<void> | undefined {
    this.#size += bytes;
    if (this.#size > MAX_MESSAGE_SIZE) throw new TooLarge();
    if (this.#size > LARGE_BYTES) this.#turn ??= this.#takeTurn?.();
    if (!this.#turn) return undefined;
    this.#turn.bytes = this.#size;
    return this.#turn.isWaiting ? this.#turn.granted : undefined;
  }

  endMessage(): void {
    this.#size = 0;
    this.#turn?.end();
    this.#turn = undefined;
  }
}

async function eachChunk({ body }: HttpResponse, meter: MessageMeter, take: ChunkReader): Promise<void> {
  try {
    await body.read(take);
  } catch (fault) {
    throw fault instanceof TooLarge ? fault : new NetworkFault(fault as Error);
  } finally {
    meter.endMessage();
  }
}

const UTF8 = new TextDecoder();

export async function readText(response: HttpResponse, takeTurn?: TakeTurn): Promise<string> {
  const chunks: Buffer[] = [];
  const meter = new MessageMeter(takeTurn);
  await eachChunk(response, meter, (chunk) => {
    chunks.push(chunk);
    return meter.add(chunk.length);
  });
  return UTF8.decode(chunks.length === 1 ? chunks.pop() : Buffer.concat(chunks.splice(0)));
}

/** Where a stream had got to, for taking it up again. */
export interface StreamPosition {
  lastEventId?: string | undefined;
  retryMs?: number | undefined;
}

/** Reads an event stream to its end. */
export async function readEvents(
  response: HttpResponse,
  position: StreamPosition,
  onEvent: (event: EventSourceMessage) => void,
  takeTurn?: TakeTurn,
): Promise<void> {
  const decoder = new StringDecoder();
  const meter = new MessageMeter(takeTurn);
  const parser = createParser({
    onEvent(event) {
      meter.endMessage();
      position.lastEventId = event.id ?? position.lastEventId;
      if (event.data !== "") onEvent(event);
    },
    onRetry(ms) {
      position.retryMs = ms;
    },
  });
  await eachChunk(response, meter, (chunk) => {
    // A blank line ends an event, also one that is only a keep-alive comment.
    if (chunk.includes("\n\n") || chunk.includes("\n\r\n")) meter.endMessage();
    parser.feed(decoder.write(chunk));
    return meter.add(chunk.length);
  });
  // Some servers end the stream right after its last data line.
  parser.feed("\n\n");
}
