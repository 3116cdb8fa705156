import { isLoopbackHost } from "../../base/hosts.js";
import type { JsonObject } from "../../base/json.js";
import { type EndpointContext, throttle } from "../context.js";

/** Reads a client's document through the cache. A fetch counts against the address that caused it. */
export function readRemoteDocument<T>(
  context: EndpointContext,
  url: string,
  accept: (document: JsonObject) => T,
  maxAgeMs?: number,
): Promise<T> {
  return context.documents.read(url, accept, {
    allowLoopback: isLoopbackHost(new URL(context.config.issuerUrl).hostname),
    maxAgeMs,
    beforeFetch: () => throttle(context, "document fetches"),
  });
}
