import { outboundFetch, type Send } from "../outbound.js";
import { covers, discoverResource, type ProtectedResource } from "./discovery.js";

const TIMEOUT_MS = 5000;

async function challengeOf(url: string, headers: readonly [string, string][]) {
  const own = headers.filter(([name]) => !/^authorization$/i.test(name));
  const response = await outboundFetch(url, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
    method: "POST",
    headers: [...own, ["content-type", "application/json"], ["accept", "application/json, text/event-stream"]],
    redirect: "manual",
    body: '{"jsonrpc":"2.0","id":1,"method":"ping"}',
  });
  await response.body?.cancel();
  const { extractWWWAuthenticateParams } = await import("@modelcontextprotocol/sdk/client/auth.js");
  // The SDK reads only a Bearer challenge. A DPoP one has the same parameters (RFC 9728, section 5.1).
  const challenge = response.headers.get("www-authenticate")?.replace(/^DPoP /i, "Bearer ") ?? "";
  return extractWWWAuthenticateParams(new Response(null, { headers: { "www-authenticate": challenge } }));
}

/** What a backend wants of a token, by its answer to a request with none. `send` fetches the addresses that it names. */
export async function discoverFromChallenge(
  url: string,
  headers: readonly [string, string][],
  send?: Send,
): Promise<ProtectedResource> {
  const challenge = await challengeOf(url, headers);
  const found = await discoverResource(url, challenge.resourceMetadataUrl?.href, send);
  if (found.resource && !covers(found.resource, new URL(url))) {
    throw new Error(`the server asks for a token for ${found.resource}, which is not its own address`);
  }
  return { ...found, scopes: challenge.scope?.split(" ").filter(Boolean) ?? found.scopes };
}
