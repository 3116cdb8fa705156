import { ProtobufReader } from "../../base/protobuf.js";
import type { Body, HttpRequest } from "../../decision/types.js";

// Field numbers are those of proto/envoy/service/auth/v3/external_auth.proto.
const HTTP = {
  method: 2,
  headers: 3,
  path: 4,
  host: 5,
  scheme: 6,
  size: 9,
  body: 11,
  rawBody: 12,
  headerMap: 13,
} as const;
const SOURCE = { address: 1, principal: 4 } as const;
const ATTRIBUTES = { source: 1, destination: 2, request: 4 } as const;
const ADDRESS = { socket: 1 } as const;
const SOCKET = { address: 2, port: 3 } as const;
const HEADER = { key: 1, value: 2, rawValue: 3 } as const;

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
function addHeader(headers: Map<string, string>, entry: ProtobufReader): void {
  let name = "";
  let value = "";
  while (entry.next()) {
    if (entry.field === HEADER.key) {
      name = entry.word();
      if (REDUNDANT.has(name)) return;
    } else if (entry.field === HEADER.value || entry.field === HEADER.rawValue) {
      value = (RECURRING.has(name) ? entry.word() : entry.text()) || value;
    }
  }
  if (!RECURRING.has(name)) name = name.toLowerCase();
  const earlier = headers.get(name);
  headers.set(name, earlier === undefined ? value : `${earlier},${value}`);
}

/** Envoy says in a header whether it has cut the body. agentgateway does not, and then both lengths must vouch for it. */
function extentOf(headers: ReadonlyMap<string, string>, size: number, length: number): Body["extent"] {
  const isPartial = headers.get("x-envoy-auth-partial-body");
  if (isPartial === "true") return "partial";
  // Envoy gives a size with each body. With no length at all, the header may be a client's that another proxy passed on.
  if (isPartial === "false") return size >= 0 || headers.has("content-length") ? "whole" : "unstated";
  const isVouchedFor = isPartial === undefined && size === length && headers.get("content-length") === String(length);
  return isVouchedFor ? "whole" : "unstated";
}

/** Of a `Peer`, as `address:port`. */
function readAddress(peer: ProtobufReader): string {
  let address = "";
  let port = 0;
  for (const socket = peer.seek(SOURCE.address)?.message().seek(ADDRESS.socket)?.message(); socket?.next(); ) {
    if (socket.field === SOCKET.address) address = socket.word();
    else if (socket.field === SOCKET.port) port = socket.integer();
  }
  return `${address}:${port}`;
}

function readHttp(
  http: ProtobufReader,
  { peer, proxy, workload }: Pick<HttpRequest, "peer" | "proxy" | "workload">,
): HttpRequest {
  const headers = new Map<string, string>();
  let method = "";
  let path = "";
  let host = "";
  let scheme = "http";
  let size = 0;
  let body = NO_BYTES;
  let rawBody = NO_BYTES;
  while (http.next()) {
    if (http.field === HTTP.headers) addHeader(headers, http.message());
    else if (http.field === HTTP.method) method = http.word();
    else if (http.field === HTTP.path) path = http.text();
    else if (http.field === HTTP.host) host = http.word();
    else if (http.field === HTTP.scheme) scheme = http.word();
    else if (http.field === HTTP.size) size = http.integer();
    else if (http.field === HTTP.body) body = http.bytes();
    else if (http.field === HTTP.rawBody) rawBody = http.bytes();
    else if (http.field === HTTP.headerMap)
      for (const map = http.message(); map.seek(1); ) addHeader(headers, map.message());
  }
  const lossy = rawBody.length === 0;
  const bytes = lossy ? body : rawBody;
  return {
    method,
    // Where TLS ends in front of Envoy, only this header knows. It shapes links, never a decision.
    scheme: headers.get("x-forwarded-proto") ?? scheme,
    host,
    path,
    headers,
    body: { bytes, extent: extentOf(headers, size, bytes.length), size, lossy },
    peer,
    proxy,
    workload,
  };
}

/** Reads an encoded `CheckRequest`. */
export function decodeCheckRequest(bytes: Buffer): HttpRequest {
  const attributes = new ProtobufReader(bytes).seek(1)?.message();
  let peer: string | undefined;
  let proxy: string | undefined;
  let workload: string | undefined;
  let http: ProtobufReader | undefined;
  while (attributes?.next()) {
    if (attributes.field === ATTRIBUTES.source) {
      for (const source = attributes.message(); source.next(); ) {
        if (source.field === SOURCE.address)
          peer = source.message().seek(ADDRESS.socket)?.message().seek(SOCKET.address)?.word();
        else if (source.field === SOURCE.principal) workload = source.word() || undefined;
      }
    } else if (attributes.field === ATTRIBUTES.destination) {
      proxy = readAddress(attributes.message());
    } else if (attributes.field === ATTRIBUTES.request) {
      // request.http
      http = attributes.message().seek(2)?.message();
    }
  }
  return readHttp(http ?? new ProtobufReader(NO_BYTES), { peer: peer ?? "", proxy, workload });
}
