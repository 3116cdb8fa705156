import { lookup as systemLookup } from "node:dns/promises";
import type { IncomingMessage } from "node:http";
import { get } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { readJsonObject } from "../../identity/fetch-json.js";
import type { Fields } from "../../jsonrpc/inspect.js";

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

export interface Fetched {
  readonly document: Fields;
  readonly cacheControl: string;
}

/**
 * Fetches JSON from an https URL that a stranger chose, following no redirect. The addresses that are checked are the
 * ones that are dialled, so a name that resolves differently the second time gains nothing.
 */
export async function guardedFetch(url: string, allowLoopback: boolean, resolve = systemResolver): Promise<Fetched> {
  const host = new URL(url).hostname.replace(/^\[(.*)\]$/, "$1");
  if (isIP(host)) checkAddress(host, allowLoopback);
  const lookup: LookupFunction = (name, { all }, done) => {
    resolve(name)
      .then((addresses) => {
        for (const address of addresses) checkAddress(address, allowLoopback);
        const found = addresses.map((address) => ({ address, family: isIP(address) }));
        if (!found[0]) throw new Error(`${name} has no address`);
        done(null, all ? found : found[0].address, found[0].family);
      })
      .catch((fault) => done(fault, ""));
  };
  const headers = { accept: "application/json", "user-agent": "mcp-authz" };
  const request = get(url, { lookup, headers, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) });
  try {
    // An answer of 101 brings neither a response nor an error, only a close.
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request
        .on("response", resolve)
        .on("error", reject)
        .on("close", () => reject(new Error("no response")));
    });
    if (response.statusCode !== 200) throw new Error(`status ${response.statusCode}`);
    return {
      document: await readJsonObject(response, MAX_BYTES),
      cacheControl: response.headers["cache-control"] ?? "",
    };
  } finally {
    request.destroy();
  }
}
