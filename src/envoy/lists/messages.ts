import { type Encoded, integer, message, ProtobufReader, text } from "../../base/protobuf.js";
import type { LocalResponse } from "../../decision/lists/open-filter.js";
import type { HeaderChanges } from "../../decision/lists/response-filter.js";
import type { Header } from "../../decision/types.js";

// Field numbers are those of Envoy's envoy/service/ext_proc/v3/external_processor.proto.

/** The steps of an exchange, by their fields in a `ProcessingRequest`. The answer to each has the number before it. */
const STEPS = {
  2: "requestHeaders",
  3: "responseHeaders",
  4: "requestBody",
  5: "responseBody",
  6: "requestTrailers",
  7: "responseTrailers",
} as const;
const ANSWERS = {
  requestHeaders: 1,
  responseHeaders: 2,
  requestBody: 3,
  responseBody: 4,
  requestTrailers: 5,
  responseTrailers: 6,
} as const;
const IMMEDIATE_RESPONSE = 7;

export type Step = keyof typeof ANSWERS;

export interface ProcessingRequest {
  readonly step: Step;
  readonly headers: ReadonlyMap<string, string>;
  readonly body: Buffer;
  readonly isLast: boolean;
}

/** Reads `HttpHeaders`. Repeats are joined. */
function readHeaders(httpHeaders: ProtobufReader): Map<string, string> {
  const headers = new Map<string, string>();
  for (const map = httpHeaders.seek(1)?.message(); map?.seek(1); ) {
    const entry = map.message();
    let name = "";
    let value = "";
    while (entry.next()) {
      if (entry.field === 1) name = entry.text().toLowerCase();
      else value ||= entry.text();
    }
    headers.set(name, headers.has(name) ? `${headers.get(name)},${value}` : value);
  }
  return headers;
}

/** Reads `HttpBody`. */
function readBody(httpBody: ProtobufReader): Pick<ProcessingRequest, "body" | "isLast"> {
  let body: Buffer = Buffer.alloc(0);
  let isLast = false;
  while (httpBody.next()) {
    if (httpBody.field === 1) body = httpBody.bytes();
    else if (httpBody.field === 2) isLast = httpBody.integer() !== 0;
  }
  return { body, isLast };
}

export function decodeProcessingRequest(bytes: Buffer): ProcessingRequest {
  for (const reader = new ProtobufReader(bytes); reader.next(); ) {
    const step: Step | undefined = STEPS[reader.field as keyof typeof STEPS];
    if (!step) continue;
    const empty = { step, headers: new Map(), body: Buffer.alloc(0), isLast: false };
    if (step === "responseBody") return { ...empty, ...readBody(reader.message()) };
    return step.endsWith("Headers") ? { ...empty, headers: readHeaders(reader.message()) } : empty;
  }
  throw new Error("a ProcessingRequest names no step");
}

/** `append: false`. Unlike ext_authz, this filter reads `raw_value`. */
const setHeader = ([name, value]: Header): Encoded =>
  message(1, message(1, text(1, name) + text(3, value)) + message(2, integer(1, 0)));

const headerMutation = ({ set, remove }: HeaderChanges): Encoded =>
  set.map(setHeader).join("") + remove.map((name) => text(2, name)).join("");

const toBytes = (encoded: Encoded): Buffer => Buffer.from(encoded, "latin1");

export const carryOn = (step: Step): Buffer => toBytes(message(ANSWERS[step], ""));

/** `HeadersResponse.response.header_mutation` */
export const changeHeaders = (step: Step, changes: HeaderChanges): Buffer =>
  toBytes(message(ANSWERS[step], message(1, message(2, headerMutation(changes)))));

/** `BodyResponse.response.body_mutation`: `body`, or `clear_body` where there is nothing to send. */
export function replaceChunk(body: Buffer): Buffer {
  const mutation = body.length > 0 ? message(1, body.toString("latin1")) : integer(2, 1);
  return toBytes(message(ANSWERS.responseBody, message(1, message(3, mutation))));
}

export function respondNow({ status, headers, body }: LocalResponse): Buffer {
  const response =
    message(1, integer(1, status)) + message(2, headerMutation({ set: headers, remove: [] })) + text(3, body);
  return toBytes(message(IMMEDIATE_RESPONSE, response));
}
