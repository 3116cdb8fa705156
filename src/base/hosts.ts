import ipaddr from "ipaddr.js";

export function isLoopbackHost(host: string): boolean {
  const bare = host.replace(/^\[(.*)\]$/, "$1");
  return bare === "localhost" || (ipaddr.isValid(bare) && ipaddr.process(bare).range() === "loopback");
}

/** Wider than `isLoopbackHost`, and so only for withholding trust: browsers keep these names local too (RFC 6761). */
export function mayBeLocalHost(host: string): boolean {
  return isLoopbackHost(host) || /(^|\.)localhost\.*$/.test(host) || ["0.0.0.0", "[::]"].includes(host);
}

export function isPlaintextOffLoopback(url: string): boolean {
  const { protocol, hostname } = new URL(url);
  return protocol === "http:" && !isLoopbackHost(hostname);
}
