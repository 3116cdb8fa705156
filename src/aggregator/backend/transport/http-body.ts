import { StringDecoder } from "node:string_decoder";
import { createParser, type EventSourceMessage } from "eventsource-parser";
import { HttpStatusFault, MAX_MESSAGE_SIZE, NetworkFault, TooLarge } from "../faults.js";
import type { HttpResponse } from "./http-client.js";

export const isOk = ({ status }: HttpResponse): boolean => status >= 200 && status < 300;

export const isEventStream = (response: HttpResponse): boolean =>
  isOk(response) && /^text\/event-stream/i.test(response.header("content-type") ?? "");

export function statusFaultOf(response: HttpResponse): HttpStatusFault {
  const wait = response.header("retry-after") ?? "";
  const seconds = /^\d{1,9}$/.test(wait) ? Number(wait) : Math.ceil((Date.parse(wait) - Date.now()) / 1000);
  return new HttpStatusFault(response.status, seconds >= 0 ? seconds : undefined);
}

async function eachChunk({ body }: HttpResponse, take: (chunk: Buffer) => void): Promise<void> {
  try {
    for await (const chunk of body) take(chunk);
  } catch (fault) {
    throw fault instanceof TooLarge ? fault : new NetworkFault(fault as Error);
  }
}

export async function readText(response: HttpResponse): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  await eachChunk(response, (chunk) => {
    size += chunk.length;
    if (size > MAX_MESSAGE_SIZE) throw new TooLarge();
    chunks.push(chunk);
  });
  return new TextDecoder().decode(Buffer.concat(chunks));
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
): Promise<void> {
  const decoder = new StringDecoder();
  let unfinished = 0;
  const parser = createParser({
    onEvent(event) {
      unfinished = 0;
      position.lastEventId = event.id ?? position.lastEventId;
      if (event.data !== "") onEvent(event);
    },
    onRetry(ms) {
      position.retryMs = ms;
    },
  });
  await eachChunk(response, (chunk) => {
    // A blank line ends an event, also one that is only a keep-alive comment.
    const hasEnd = chunk.includes("\n\n") || chunk.includes("\n\r\n");
    unfinished = chunk.length + (hasEnd ? 0 : unfinished);
    if (unfinished > MAX_MESSAGE_SIZE) throw new TooLarge();
    parser.feed(decoder.write(chunk));
  });
  // Some servers end the stream right after its last data line.
  parser.feed("\n\n");
}
