import { requestToken, type TokenAnswer, TokenRefused } from "../../base/token-request.js";
import type { SavedClient } from "./auth-file.js";
import { type AuthorizationServer, textsOf } from "./oauth-discovery.js";

type TokenEndpoint = Pick<AuthorizationServer, "tokenEndpoint" | "metadata">;

/** What the client was registered with, else what the server takes. RFC 8414 makes Basic the default. */
function prefersBody({ metadata }: TokenEndpoint, { token_endpoint_auth_method: method }: SavedClient): boolean {
  if (method === "client_secret_post") return true;
  if (method === "client_secret_basic") return false;
  const supported = textsOf(metadata.token_endpoint_auth_methods_supported);
  return supported.length > 0 && !supported.includes("client_secret_basic");
}

/** Providers misstate where they take a secret, so a client that is refused tries the other place. */
export async function requestAsSavedClient(
  server: TokenEndpoint,
  saved: SavedClient,
  fields: Record<string, string | undefined>,
): Promise<TokenAnswer> {
  const client = { clientId: saved.client_id, clientSecret: saved.client_secret || undefined };
  const secretInBody = prefersBody(server, saved);
  try {
    return await requestToken(server.tokenEndpoint, { ...client, secretInBody }, fields);
  } catch (fault) {
    if (!(fault instanceof TokenRefused && fault.isAboutClient && client.clientSecret)) throw fault;
    return requestToken(server.tokenEndpoint, { ...client, secretInBody: !secretInBody }, fields);
  }
}
