import type { Allow, Decision, Deny, Header } from "../decision/types.js";
import { describeDecision } from "../telemetry/record.js";
import { type Encoded, integer, message, text } from "./wire.js";

// Field numbers are those of proto/envoy/service/auth/v3/external_auth.proto.

/**
 * `append: false`, `append_action: OVERWRITE_IF_EXISTS_OR_ADD` and `keep_empty_value: true`. Envoy 1.37.0 reads
 * `append_action` and other releases read `append`; with either left out, one of them appends.
 */
const OVERWRITE = message(2, integer(1, 0)) + integer(3, 2) + integer(4, 1);

function headerOptions(field: number, headers: readonly Header[]): Encoded {
  let encoded = "";
  for (const [name, value] of headers)
    encoded += message(field, message(1, text(1, name) + text(2, value)) + OVERWRITE);
  return encoded;
}

/** A caller's requests share their lists of headers, so each list is encoded once. */
function remembering<List extends object>(encode: (list: List) => Encoded): (list: List) => Encoded {
  const known = new WeakMap<List, Encoded>();
  return (list) => {
    let encoded = known.get(list);
    if (encoded === undefined) {
      // The round trip leaves one flat string in place of a tree of pieces.
      encoded = Buffer.from(encode(list), "latin1").toString("latin1");
      known.set(list, encoded);
    }
    return encoded;
  };
}

const headersToSet = remembering((headers: readonly Header[]) => headerOptions(2, headers));
const headersToRemove = remembering((names: readonly string[]) => names.map((name) => text(5, name)).join(""));

function allowed({ setHeaders, removeHeaders, responseHeaders }: Allow): Encoded {
  const changes = headersToSet(setHeaders) + headersToRemove(removeHeaders) + headerOptions(6, responseHeaders);
  return message(1, "") + message(3, changes);
}

function denied({ grpcCode, reason, status, headers, body }: Deny): Encoded {
  const response = message(1, integer(1, status)) + headerOptions(2, headers) + text(3, body);
  return message(1, integer(1, grpcCode) + text(2, reason)) + message(2, response);
}

function dynamicMetadata(decision: Decision): Encoded {
  const description = describeDecision(decision);
  let fields = "";
  for (const key in description) {
    const value = description[key];
    if (value !== undefined) fields += message(1, message(1, key) + message(2, text(3, value)));
  }
  return message(4, fields);
}

/** Writes a decision as a `CheckResponse`. */
export function encodeCheckResponse(decision: Decision): Buffer {
  return Buffer.from((decision.allowed ? allowed(decision) : denied(decision)) + dynamicMetadata(decision), "latin1");
}
