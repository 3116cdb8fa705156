import { flattened } from "../../base/flattened.js";
import { type Encoded, integer, message, text } from "../../base/protobuf.js";
import { DECISION_HEADER } from "../../decision/identity-headers.js";
import type { Allow, Decision, Deny, Header } from "../../decision/types.js";
import { describeDecision } from "../../telemetry/log-fields.js";

// Field numbers are those of proto/envoy/service/auth/v3/external_auth.proto.

/**
 * `append: false`, `append_action: OVERWRITE_IF_EXISTS_OR_ADD` and `keep_empty_value: true`. Envoy 1.37.0 reads
 * `append_action` and other releases read `append`; with either left out, one of them appends.
 */
const OVERWRITE = message(2, integer(1, 0)) + integer(3, 2) + integer(4, 1);

const headerOption = (field: number, name: string, value: string): Encoded =>
  message(field, message(1, text(1, name) + text(2, value)) + OVERWRITE);

const MAX_PAIRS = 2000;
const MAX_VALUE = 300;

/** The same few names and values make up most replies. Strangers choose some values, so the table is bounded. */
function rememberingPairs(encode: (name: string, value: string) => Encoded): typeof encode {
  const byName = new Map<string, Map<string, Encoded>>();
  return (name, value) => {
    const known = byName.get(name)?.get(value);
    if (known !== undefined) return known;
    const encoded = encode(name, value);
    if (value.length > MAX_VALUE) return encoded;
    const values = byName.get(name) ?? new Map<string, Encoded>();
    if (values.size >= MAX_PAIRS) values.clear();
    // A value may be a slice of a whole body, which a copy does not keep alive.
    byName.set(name, values.set(structuredClone(value), flattened(encoded)));
    return encoded;
  };
}

const denialHeader = rememberingPairs((name, value) => headerOption(2, name, value));
const addedHeader = rememberingPairs((name, value) => headerOption(6, name, value));
const structField = (name: string, value: string): Encoded => message(1, message(1, name) + message(2, text(3, value)));
const metadataField = rememberingPairs(structField);

function each(headers: readonly Header[], encode: (name: string, value: string) => Encoded): Encoded {
  let encoded = "";
  for (const header of headers) encoded += encode(header[0], header[1]);
  return encoded;
}

const setHeader = (name: string, value: string): Encoded => headerOption(2, name, value);

const encodedRemovals = new WeakMap<readonly string[], Encoded>();

/** Most requests share one list, which is then encoded once. */
function headersToRemove(names: readonly string[]): Encoded {
  const known = encodedRemovals.get(names);
  if (known !== undefined) return known;
  const encoded = flattened(names.map((name) => text(5, name)).join(""));
  encodedRemovals.set(names, encoded);
  return encoded;
}

function allowed({ setHeaders, decisionId, removeHeaders, responseHeaders }: Allow): Encoded {
  const id = decisionId === undefined ? "" : headerOption(2, DECISION_HEADER, decisionId);
  const changes =
    each(setHeaders, setHeader) + id + headersToRemove(removeHeaders) + each(responseHeaders, addedHeader);
  return message(1, "") + message(3, changes);
}

function denied({ grpcCode, reason, status, headers, body }: Deny): Encoded {
  const response = message(1, integer(1, status)) + each(headers, denialHeader) + text(3, body);
  return message(1, integer(1, grpcCode) + text(2, reason)) + message(2, response);
}

function dynamicMetadata(decision: Decision): Encoded {
  const description = describeDecision(decision);
  let fields = "";
  for (const key in description) {
    const value = description[key];
    if (value === undefined) continue;
    // These two have too many values to be worth keeping.
    fields += (key === "subject" || key === "rule" ? structField : metadataField)(key, value);
  }
  return message(4, fields);
}

/** Writes a decision as a `CheckResponse`. */
export function encodeCheckResponse(decision: Decision): Buffer {
  return Buffer.from((decision.allowed ? allowed(decision) : denied(decision)) + dynamicMetadata(decision), "latin1");
}
