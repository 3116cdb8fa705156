import { isLoopbackHost } from "../../base/hosts.js";
import type { JsonObject } from "../../base/json.js";
import { type Call, throttle } from "../call.js";

/** Reads a client's document through the cache. A fetch counts against the address that caused it. */
export function readRemoteDocument<T>(
  call: Call,
  url: string,
  accept: (document: JsonObject) => T,
  maxAgeMs?: number,
): Promise<T> {
  return call.documents.read(url, accept, {
    allowLoopback: isLoopbackHost(new URL(call.config.issuerUrl).hostname),
    maxAgeMs,
    beforeFetch: () => throttle(call, "document fetches"),
  });
}
