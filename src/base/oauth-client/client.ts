import type { Send } from "../outbound.js";
import { type ClientSecret, postForm, requestToken, type TokenAnswer, TokenRefused } from "../token-request.js";
import { type AuthorizationServer, textsOf } from "./discovery.js";

type TokenEndpoint = Pick<AuthorizationServer, "tokenEndpoint" | "metadata">;

/** mcp-authz as a client of a backend's authorization server, in the words of RFC 7591. */
export interface OauthClient {
  readonly client_id: string;
  readonly client_secret?: string | null | undefined;
  readonly token_endpoint_auth_method?: unknown;
}

/** What the client was registered with, else what the server takes. RFC 8414 makes Basic the default. */
function prefersBody({ metadata }: TokenEndpoint, { token_endpoint_auth_method: method }: OauthClient): boolean {
  if (method === "client_secret_post") return true;
  if (method === "client_secret_basic") return false;
  const supported = textsOf(metadata.token_endpoint_auth_methods_supported);
  return supported.length > 0 && !supported.includes("client_secret_basic");
}

const credentialsOf = (server: TokenEndpoint, client: OauthClient): ClientSecret => ({
  clientId: client.client_id,
  clientSecret: client.client_secret || undefined,
  secretInBody: prefersBody(server, client),
});

/** Providers misstate where they take a secret, so a client that is refused tries the other place. */
export async function requestAsClient(
  server: TokenEndpoint,
  client: OauthClient,
  fields: Record<string, string | undefined>,
  send?: Send,
): Promise<TokenAnswer> {
  const credentials = credentialsOf(server, client);
  try {
    return await requestToken(server.tokenEndpoint, credentials, fields, send);
  } catch (fault) {
    if (!(fault instanceof TokenRefused && fault.isAboutClient && credentials.clientSecret)) throw fault;
    return requestToken(
      server.tokenEndpoint,
      { ...credentials, secretInBody: !credentials.secretInBody },
      fields,
      send,
    );
  }
}

/** Revokes a token (RFC 7009), if the server has an endpoint for that. */
export async function revokeAsClient(
  server: TokenEndpoint,
  client: OauthClient,
  fields: { token: string; token_type_hint: string },
  send?: Send,
): Promise<void> {
  const [url] = textsOf(server.metadata.revocation_endpoint);
  if (!url) return;
  const credentials = credentialsOf(server, client);
  const { status } = await postForm(url, credentials, fields, send);
  if (status === 401 && credentials.clientSecret)
    await postForm(url, { ...credentials, secretInBody: !credentials.secretInBody }, fields, send);
}
