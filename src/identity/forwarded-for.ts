import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { compileCidrs } from "../base/cidrs.js";
import type { ServerAuthConfig } from "../config/schema/root.js";

/** Where a request comes from, for throttles and the audit. It never decides whose user header is believed. */
export interface RemoteAddress {
  /** The nearest address that is not a trusted proxy's. */
  readonly peer: string;
  /** The address that connected to Envoy, where that is another. */
  readonly via?: string | undefined;
}

export type RemoteAddressReader = (peer: string, forwardedFor: string | undefined) => RemoteAddress;

/** Bounds the work that a header can cause. */
const MAX_HOPS = 16;

const WITH_PORT = /^(?:\[([^\]]+)\](?::\d{1,5})?|([\d.]+):\d{1,5})$/;

/** An entry's address in one spelling, so that a client has one count whichever port it calls from. */
function readHop(entry: string): string | undefined {
  const [, bracketed, dotted] = WITH_PORT.exec(entry) ?? [];
  const address = bracketed ?? dotted ?? entry;
  if (!isIP(address)) return undefined;
  const unzoned = address.replace(/%.*/, "");
  return ipaddr.isValid(unzoned) ? ipaddr.process(unzoned).toString() : undefined;
}

/**
 * Each proxy appends whoever connected to it, so an entry is as good as the hop to its right. What stands left of an
 * untrusted or unreadable entry may be the client's own invention, and is never read.
 */
export function compileRemoteAddressReader({
  trustedProxies,
  forwarded,
  oauthAs,
}: ServerAuthConfig): RemoteAddressReader {
  const isProxy = compileCidrs([
    ...trustedProxies,
    ...(forwarded?.trustedSourceCidrs ?? []),
    ...(oauthAs?.trustedSourceCidrs ?? []),
  ]);
  return (connected, forwardedFor) => {
    if (!forwardedFor || !isProxy(connected)) return { peer: connected };
    let peer = connected;
    for (const entry of forwardedFor.split(",").slice(-MAX_HOPS).reverse()) {
      const hop = readHop(entry.trim());
      if (hop === undefined) break;
      peer = hop;
      if (!isProxy(hop)) break;
    }
    return peer === connected ? { peer } : { peer, via: connected };
  };
}
