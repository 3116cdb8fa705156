import type { HttpRequest } from "../../decision/types.js";
import { FieldReader } from "../protobuf.js";

// Field numbers are those of proto/envoy/service/auth/v3/external_auth.proto.

const NO_BYTES: Buffer = Buffer.alloc(0);

/** The request's own fields say the same. */
const REDUNDANT = new Set([":authority", ":method", ":path", ":scheme"]);

/** Headers that hold no secret, and have few values. */
const RECURRING = new Set([
  "accept",
  "accept-encoding",
  "content-length",
  "content-type",
  "mcp-method",
  "mcp-protocol-version",
  "user-agent",
  "x-envoy-auth-partial-body",
  "x-forwarded-proto",
]);

/** A map entry and a `HeaderValue` have the same first two fields. Repeats are joined, as Envoy joins them. */
function addHeader(headers: Map<string, string>, entry: FieldReader): void {
  let name = "";
  let value = "";
  while (entry.next()) {
    if (entry.field === 1) {
      name = entry.word();
      if (REDUNDANT.has(name)) return;
    } else if (entry.field === 2 || entry.field === 3) {
      value = (RECURRING.has(name) ? entry.word() : entry.text()) || value;
    }
  }
  if (!RECURRING.has(name)) name = name.toLowerCase();
  const earlier = headers.get(name);
  headers.set(name, earlier === undefined ? value : `${earlier},${value}`);
}

function readHttp(http: FieldReader, peer: string): HttpRequest {
  const headers = new Map<string, string>();
  let [method, path, host, scheme, size, body, rawBody] = ["", "", "", "http", 0, NO_BYTES, NO_BYTES];
  while (http.next()) {
    if (http.field === 3) addHeader(headers, http.message());
    else if (http.field === 2) method = http.word();
    else if (http.field === 4) path = http.text();
    else if (http.field === 5) host = http.word();
    else if (http.field === 6) scheme = http.word();
    else if (http.field === 9) size = http.integer();
    else if (http.field === 11) body = http.bytes();
    else if (http.field === 12) rawBody = http.bytes();
    else if (http.field === 13) for (const map = http.message(); map.seek(1); ) addHeader(headers, map.message());
  }
  const lossy = rawBody.length === 0;
  const partial = headers.get("x-envoy-auth-partial-body");
  const extent = partial === "false" ? "whole" : partial === "true" ? "partial" : "unstated";
  return {
    method,
    // Where TLS ends in front of Envoy, only this header knows. It shapes links, never a decision.
    scheme: headers.get("x-forwarded-proto") ?? scheme,
    host,
    path,
    headers,
    body: { bytes: lossy ? body : rawBody, extent, size, lossy },
    peer,
  };
}

/** Reads an encoded `CheckRequest`. */
export function decodeCheckRequest(bytes: Buffer): HttpRequest {
  const attributes = new FieldReader(bytes).seek(1)?.message();
  let peer: string | undefined;
  let http: FieldReader | undefined;
  while (attributes?.next()) {
    // source.address.socket_address.address
    if (attributes.field === 1) peer = attributes.message().seek(1)?.message().seek(1)?.message().seek(2)?.word();
    // request.http
    else if (attributes.field === 4) http = attributes.message().seek(2)?.message();
  }
  return readHttp(http ?? new FieldReader(NO_BYTES), peer ?? "");
}
