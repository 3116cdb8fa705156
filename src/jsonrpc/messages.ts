import { visit } from "jsonc-parser";
import type { JsonObject } from "../base/json.js";
import { parseVerbatim } from "./exact-numbers.js";
import { FieldReader, isObject, KnownKeys } from "./field-reader.js";
import { Malformed } from "./malformed.js";
import { METHODS, type WireTarget } from "./methods.js";
import { readJson } from "./strict-json.js";

/** One JSON-RPC message from a client. */
export interface Operation {
  /** Absent in a response to a server's request. */
  readonly method: string | undefined;
  /** A request's id as JSON text, to be echoed. Absent in notifications and responses. */
  readonly id: string | undefined;
  readonly params: JsonObject;
  readonly targets: readonly WireTarget[];
}

export interface Payload {
  readonly batch: boolean;
  readonly operations: readonly Operation[];
}

export interface ReadLimits {
  readonly maxJsonDepth: number;
  readonly maxBatchSize: number;
}

const ENVELOPE_KEYS = new KnownKeys("jsonrpc", "id", "method", "params", "result", "error");
const PARAMS_KEYS = new KnownKeys(
  "name",
  "arguments",
  "uri",
  "ref",
  "argument",
  "context",
  "task",
  "taskId",
  "notifications",
  "_meta",
);
const MAX_TARGETS = 1000;
const EXACT = new FieldReader(false);
const LOSSY = new FieldReader(true);

const invalid = (message: string): Malformed => new Malformed("invalid_message", message);

/** The ids of the messages as they are written, by position: JSON.parse rounds integers above 2^53. */
function writtenIds(text: string, batch: boolean): string[] {
  const ids: string[] = [];
  let depth = batch ? -1 : 0;
  const enter = (): void => void depth++;
  const leave = (): void => void depth--;
  visit(text, {
    onObjectBegin: enter,
    onArrayBegin: enter,
    onObjectEnd: leave,
    onArrayEnd: leave,
    onLiteralValue(_value, offset, length, _line, _column, pathOf) {
      const path = depth === 1 ? pathOf() : [];
      if (path.at(-1) === "id") ids[batch ? (path[0] as number) : 0] = text.slice(offset, offset + length);
    },
  });
  return ids;
}

function readId(id: unknown, written: () => string | undefined): string | undefined {
  if (id === undefined) return undefined;
  if (typeof id === "string" || Number.isSafeInteger(id)) return JSON.stringify(id);
  if (Number.isInteger(id)) return written();
  throw invalid("id must be a string or an integer");
}

function readOperation(value: unknown, reader: FieldReader, writtenId: () => string | undefined): Operation {
  if (!isObject(value)) throw invalid("a message must be a JSON object");
  const message = reader.object(value, "the message", ENVELOPE_KEYS);
  if (message.jsonrpc !== "2.0") throw invalid('jsonrpc must be "2.0"');
  const outcomes = Number("result" in message) + Number("error" in message);
  if (!("method" in message)) {
    if (outcomes !== 1 || "params" in message) throw invalid("a message needs a method, or one of result and error");
    return { method: undefined, id: undefined, params: {}, targets: [] };
  }
  const id = readId(message.id, writtenId);
  try {
    if (outcomes > 0) throw invalid("a message cannot be both a request and a response");
    if (typeof message.method !== "string") throw invalid("method must be a string");
    const method = reader.text(message.method, "method");
    const params = reader.object(message.params ?? {}, "params", PARAMS_KEYS);
    return { method, id, params, targets: METHODS.get(method)?.targets(params, reader) ?? [] };
  } catch (fault) {
    if (fault instanceof Malformed) Object.assign(fault, { id, method: message.method });
    throw fault;
  }
}

/** Gives the arguments of each message in a parsed body their numbers as `text` spells them, as the aggregator reads them. */
export function restoreExactArguments(text: string, parsed: unknown): void {
  const exact = parseVerbatim(text, parsed);
  if (exact === parsed) return;
  const paramsOf = (message: unknown): unknown => (isObject(message) ? message.params : undefined);
  const written = [exact].flat().map(paramsOf);
  for (const [index, params] of [parsed].flat().map(paramsOf).entries()) {
    if (!isObject(params) || params.arguments === undefined) continue;
    Object.assign(params, { arguments: (written[index] as JsonObject).arguments });
  }
}

/** Reads the body of a POST. Throws `Malformed`. See `FieldReader` for `lossy`. */
export function readPayload(body: Buffer, limits: ReadLimits, lossy = false, readsArguments = false): Payload {
  const { text, value } = readJson(body, limits.maxJsonDepth);
  const batch = Array.isArray(value);
  const messages: unknown[] = batch ? value : [value];
  if (messages.length === 0) throw invalid("a batch must not be empty");
  if (messages.length > limits.maxBatchSize) {
    throw new Malformed("batch_too_large", `a batch may hold at most ${limits.maxBatchSize} messages`);
  }
  if (readsArguments) restoreExactArguments(text, value);
  let ids: string[] | undefined;
  const operations = messages.map((message, index) =>
    readOperation(message, lossy ? LOSSY : EXACT, () => {
      ids ??= writtenIds(text, batch);
      return ids[index];
    }),
  );
  if (
    operations.reduce((count, { targets }) => count + targets.length, 0) > Math.max(MAX_TARGETS, limits.maxBatchSize)
  ) {
    throw new Malformed("batch_too_large", `a body may name at most ${MAX_TARGETS} resources and tasks`);
  }
  return { batch, operations };
}
