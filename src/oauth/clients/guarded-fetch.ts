import { lookup as systemLookup } from "node:dns/promises";
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { readJsonObject } from "../../base/fetch-json.js";
import type { JsonObject } from "../../base/json.js";
import {
  isResolvedAtProxy,
  type OutboundOptions,
  type OutboundResponse,
  outboundRequest,
  pinnedRequest,
} from "../../base/outbound.js";
import { untilAborted } from "../../base/until-aborted.js";

const TIMEOUT_MS = 5000;
const MAX_BYTES = 16 * 1024;

export type Resolver = (host: string) => Promise<string[]>;

const systemResolver: Resolver = async (host) =>
  (await systemLookup(host, { all: true })).map(({ address }) => address);

export class ForbiddenAddress extends Error {}

/** In IPv6, all that is public is in 2000::/3; the rest holds forms that lead to IPv4 addresses. */
function checkAddress(text: string, allowLoopback: boolean): void {
  const address = ipaddr.process(text);
  const range = address.range();
  const isPublic = range === "unicast" && (address.kind() === "ipv4" || address.match(ipaddr.parseCIDR("2000::/3")));
  if (!isPublic && !(allowLoopback && range === "loopback"))
    throw new ForbiddenAddress(`${text} is a special-use address`);
}

export interface FetchedDocument {
  readonly document: JsonObject;
  readonly cacheControl: string;
}

/** All of a name's addresses, once each has passed the check. */
async function checkedAddresses(host: string, allowLoopback: boolean, resolve: Resolver): Promise<string[]> {
  const addresses = isIP(host) ? [host] : await resolve(host);
  for (const address of addresses) checkAddress(address, allowLoopback);
  if (addresses.length === 0) throw new Error(`${host} has no address`);
  return addresses;
}

/**
 * Makes one request to an https URL that a stranger chose. The addresses that are checked are the ones that are
 * dialled, or that a proxy is asked for, so a name that resolves differently the second time gains nothing.
 */
export async function guardedRequest(
  target: URL,
  options: OutboundOptions,
  allowLoopback: boolean,
  resolve = systemResolver,
): Promise<OutboundResponse> {
  if (isResolvedAtProxy(target)) return outboundRequest(target, options);
  const host = target.hostname.replace(/^\[(.*)\]$/, "$1");
  const addresses = await untilAborted(checkedAddresses(host, allowLoopback, resolve), options.signal);
  return pinnedRequest(target, addresses, options);
}

/** Fetches JSON from such a URL, following no redirect. */
export async function guardedFetch(url: string, allowLoopback: boolean, resolve?: Resolver): Promise<FetchedDocument> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const options = { headers: { accept: "application/json", "user-agent": "mcp-authz" }, signal };
  const { statusCode, headers, body } = await guardedRequest(new URL(url), options, allowLoopback, resolve);
  try {
    if (statusCode !== 200) throw new Error(`status ${statusCode}`);
    return { document: await readJsonObject(body, MAX_BYTES), cacheControl: String(headers["cache-control"] ?? "") };
  } finally {
    body.on("error", () => {}).destroy();
  }
}
