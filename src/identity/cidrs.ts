import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

/** A test of whether an address is in one of the ranges. An IPv4-mapped IPv6 address counts as its IPv4 form. */
export function compileCidrs(cidrs: readonly string[]): (address: string) => boolean {
  const ranges = cidrs.map((cidr) => ipaddr.parseCIDR(cidr));
  return (text) => {
    if (!ipaddr.isValid(text)) return false;
    const address = ipaddr.process(text);
    return ranges.some(([base, bits]) => base.kind() === address.kind() && address.match(base, bits));
  };
}

/** The address that a limit counts against. Behind a trusted proxy, that is the last one in its `X-Forwarded-For`. */
export function countedAddress(
  peer: string,
  forwardedFor: string | undefined,
  isProxy: (address: string) => boolean,
): string {
  const last = forwardedFor?.slice(forwardedFor.lastIndexOf(",") + 1).trim();
  return last && isIP(last) && isProxy(peer) ? last : peer;
}
