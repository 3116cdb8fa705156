// The messages of opentelemetry/proto/trace/v1/trace.proto.

import { PRODUCT } from "../../base/product.js";
import { type Encoded, fixed32, fixed64, integer, message, text } from "../../base/protobuf.js";
import { SAMPLED, type SpanContext } from "./span-context.js";

/** A number is a small whole one. */
export type Attributes = Readonly<Record<string, string | number | undefined>>;

export interface Span {
  readonly name: string;
  /** By `performance.now()`. */
  readonly startedAt: number;
  readonly attributes: Attributes;
  readonly failed: boolean;
}

const REQUEST = { resourceSpans: 1 };
const RESOURCE_SPANS = { resource: 1, scopeSpans: 2 };
const RESOURCE = { attributes: 1 };
const SCOPE_SPANS = { scope: 1, spans: 2 };
const SCOPE = { name: 1, version: 2 };
const SPAN = {
  traceId: 1,
  spanId: 2,
  traceState: 3,
  parentId: 4,
  name: 5,
  kind: 6,
  start: 7,
  end: 8,
  attributes: 9,
  status: 15,
  flags: 16,
};
const STATUS = { code: 3 };
const KEY_VALUE = { key: 1, value: 2 };
const ANY_VALUE = { string: 1, int: 3 };

const KIND_SERVER = 2;
const STATUS_ERROR = 2;
const HAS_IS_REMOTE = 0x100;
const IS_REMOTE = 0x200;

const id = (field: number, hex: string): Encoded => message(field, Buffer.from(hex, "hex").toString("latin1"));

function encodeAttributes(field: number, attributes: Attributes): Encoded {
  let encoded = "";
  for (const [key, value] of Object.entries(attributes)) {
    if (value === undefined) continue;
    const any = typeof value === "string" ? text(ANY_VALUE.string, value) : integer(ANY_VALUE.int, value);
    encoded += message(field, text(KEY_VALUE.key, key) + message(KEY_VALUE.value, any));
  }
  return encoded;
}

/** The monotonic clock has the finer grain, and is used while it agrees with the wall clock. */
function unixNanoseconds(now: number): bigint {
  const fine = performance.timeOrigin + now;
  const wall = Date.now();
  return BigInt(Math.round((Math.abs(fine - wall) < 2 ? fine : wall) * 1000)) * 1000n;
}

/** A server's span that ends now. */
export function encodeSpan({ traceId, spanId, parentId, traceState }: SpanContext, span: Span): Buffer {
  const now = performance.now();
  const end = unixNanoseconds(now);
  const duration = BigInt(Math.round((now - span.startedAt) * 1e6));
  const fields = [
    id(SPAN.traceId, traceId),
    id(SPAN.spanId, spanId),
    traceState ? text(SPAN.traceState, traceState) : "",
    parentId ? id(SPAN.parentId, parentId) : "",
    text(SPAN.name, span.name),
    integer(SPAN.kind, KIND_SERVER),
    fixed64(SPAN.start, end - duration),
    fixed64(SPAN.end, end),
    encodeAttributes(SPAN.attributes, span.attributes),
    message(SPAN.status, span.failed ? integer(STATUS.code, STATUS_ERROR) : ""),
    fixed32(SPAN.flags, SAMPLED | HAS_IS_REMOTE | (parentId ? IS_REMOTE : 0)),
  ];
  return Buffer.from(message(SCOPE_SPANS.spans, fields.join("")), "latin1");
}

/** An `ExportTraceServiceRequest`. */
export function encodeRequest(resource: Attributes, spans: readonly Buffer[]): Buffer {
  const scope = message(SCOPE_SPANS.scope, text(SCOPE.name, PRODUCT.name) + text(SCOPE.version, PRODUCT.version));
  const resourceSpans =
    message(RESOURCE_SPANS.resource, encodeAttributes(RESOURCE.attributes, resource)) +
    message(RESOURCE_SPANS.scopeSpans, scope + Buffer.concat(spans).toString("latin1"));
  return Buffer.from(message(REQUEST.resourceSpans, resourceSpans), "latin1");
}
