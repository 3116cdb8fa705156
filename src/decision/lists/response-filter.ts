import { createParser, type EventSourceMessage } from "eventsource-parser";
import { andThen, type MaybePromise } from "../../base/maybe-promise.js";
import { JsonSplitter } from "../../jsonrpc/json-splitter.js";
import { LIST_FILTER_HEADER } from "../identity-headers.js";
import type { Deny, Header } from "../types.js";
import type { ListFilter } from "./list-filter.js";

/** Of one message. */
const MAX_HELD_CHARACTERS = 64 * 1024 * 1024;

export interface HeaderChanges {
  readonly set: readonly Header[];
  readonly remove: readonly string[];
}

/** How the headers of a filtered exchange change. Nothing is decompressed, and no cache may share or revalidate a list. */
export const FILTERED_REQUEST: HeaderChanges = {
  set: [["accept-encoding", "identity"]],
  remove: [LIST_FILTER_HEADER, "range", "if-none-match", "if-modified-since"],
};
export const FILTERED_RESPONSE: HeaderChanges = {
  set: [["cache-control", "private, no-store, no-transform"]],
  remove: [
    "content-length",
    "etag",
    "last-modified",
    "expires",
    "cdn-cache-control",
    "surrogate-control",
    "content-digest",
    "repr-digest",
  ],
};

class TooLarge extends Error {}

/** The parts of a body that are ready to be sent, or soon will be. */
type Output = MaybePromise<string>[];

/** One format of a body. It adds what may be sent to `output`, and throws on what it cannot filter. */
interface BodyFormat {
  feed(text: string): void;
  end(): void;
  /** A JSON-RPC error, as this format carries it. */
  wrap(error: string): string;
}

function jsonFormat(filter: ListFilter, output: Output): BodyFormat {
  // A value is sent as soon as it is whole: where trailers follow, Envoy marks no chunk as the last.
  const splitter = new JsonSplitter();
  let separator = "";
  const wrap = (json: string): string => separator + json;
  return {
    feed(text) {
      for (const value of splitter.push(text)) {
        const lead = separator;
        output.push(andThen(filter.text(value), (shown) => (shown === undefined ? "" : lead + shown)));
        separator = "\n";
      }
      if (splitter.heldLength > MAX_HELD_CHARACTERS) throw new TooLarge();
    },
    end() {
      if (splitter.heldLength > 0) throw new SyntaxError("the body is cut short");
    },
    wrap,
  };
}

function formatEvent({ event, id, data }: EventSourceMessage): string {
  const lines = data.split("\n").map((line) => `data: ${line}`);
  if (id !== undefined) lines.unshift(`id: ${id}`);
  if (event !== undefined) lines.unshift(`event: ${event}`);
  return `${lines.join("\n")}\n\n`;
}

/** Every event is written anew, so the client reads nothing that was not read here. */
function eventStreamFormat(filter: ListFilter, output: Output): BodyFormat {
  const parser = createParser({
    maxBufferSize: MAX_HELD_CHARACTERS,
    onEvent(event) {
      if (/^\s*[{[]/.test(event.data)) {
        output.push(
          andThen(filter.text(event.data), (data) => (data === undefined ? "" : formatEvent({ ...event, data }))),
        );
        return;
      }
      const noted = event.event === "endpoint" ? filter.endpoint(event.data) : undefined;
      output.push(andThen(noted, () => formatEvent(event)));
    },
    onRetry: (ms) => output.push(`retry: ${ms}\n`),
    // Keep-alives are comments. Some clients dispatch at a blank line even with no data, so none is added.
    onComment: (comment) => output.push(`: ${comment}\n`),
    onError(error) {
      if (error.type === "max-buffer-size-exceeded") throw new TooLarge();
    },
  });
  return {
    feed: (text) => parser.feed(text),
    // Some servers end the stream right after its last data line.
    end: () => parser.feed("\n\n"),
    wrap: (error) => formatEvent({ event: "message", data: error }),
  };
}

/** Filters a body chunk by chunk. From the first fault on, the client gets a JSON-RPC error and nothing more. */
export class BodyFilter {
  readonly #filter: ListFilter;
  readonly #format: BodyFormat;
  readonly #decoder = new TextDecoder();
  readonly #output: Output = [];
  #hasFailed = false;
  /** The end of what has been read. */
  #tail = "\n\n";

  /** Nothing is sent before `ready` has settled. */
  constructor(filter: ListFilter, isEventStream: boolean, ready?: MaybePromise<unknown>) {
    this.#filter = filter;
    this.#output.push(andThen(ready, () => ""));
    this.#format = (isEventStream ? eventStreamFormat : jsonFormat)(filter, this.#output);
  }

  get hasFailed(): boolean {
    return this.#hasFailed;
  }

  /** Whether no part of an event is held back. */
  get isBetweenEvents(): boolean {
    return !this.#hasFailed && /(\n\n|\r\n\r\n)$/.test(this.#tail);
  }

  /** What to send in place of this chunk, which may be nothing yet. The next is to wait for it. */
  push(chunk: Uint8Array, isLast: boolean): MaybePromise<Buffer> {
    if (this.#hasFailed) return Buffer.alloc(0);
    try {
      const text = this.#decoder.decode(chunk, { stream: !isLast });
      this.#tail = (this.#tail + text.slice(-4)).slice(-4);
      this.#format.feed(text);
      if (isLast) this.#format.end();
    } catch (fault) {
      this.#hasFailed = true;
      // A parser's own message would quote the list.
      const cause = fault instanceof TooLarge ? "it is larger than 64 MiB" : "it is not valid JSON";
      this.#output.push(this.#format.wrap(this.#filter.refusal(cause).body));
    }
    const parts = this.#output.splice(0);
    const whole = parts.some((part) => part instanceof Promise) ? Promise.all(parts) : parts;
    return andThen<unknown[], Buffer>(whole, (texts) => Buffer.from(texts.join("")));
  }
}

export async function* filterChunks(body: BodyFilter, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    const filtered = await body.push(chunk, false);
    if (filtered.length > 0) yield filtered;
    if (body.hasFailed) return;
  }
  yield body.push(new Uint8Array(), true);
}

/** What to do with a response, by its head: filter its body, send this refusal in its place, or pass it as it is. */
export function filterFor(
  filter: ListFilter,
  status: number,
  header: (name: string) => string | undefined,
): BodyFilter | Deny | undefined {
  const noted = filter.head(header);
  const type = header("content-type") ?? "";
  const isEventStream = /^\s*text\/event-stream/i.test(type);
  // An error page, a redirect or a plain acknowledgement is no list to any client.
  const mayHoldResult = status >= 200 && status < 300 && status !== 202;
  if (!mayHoldResult && !isEventStream && !/json/i.test(type)) return undefined;
  if (!/^\s*(identity)?\s*$/i.test(header("content-encoding") ?? "")) return filter.refusal("it is compressed");
  return new BodyFilter(filter, isEventStream, noted);
}
