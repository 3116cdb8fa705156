import type { JsonObject } from "../json.js";
import type { Send } from "../outbound.js";
import { PRODUCT } from "../product.js";
import { parseJsonObject, post, TokenRefused } from "../token-request.js";
import type { OauthClient } from "./client.js";
import { textsOf } from "./discovery.js";

interface Registration {
  readonly redirectUri: string;
  readonly scope: string | undefined;
  readonly applicationType: "native" | "web";
}

/** A public client where the server takes one, or does not say. */
function authMethod(metadata: JsonObject): string {
  const supported = textsOf(metadata.token_endpoint_auth_methods_supported);
  return ["none", "client_secret_basic", "client_secret_post"].find((method) => supported.includes(method)) ?? "none";
}

/** Registers a client (RFC 7591). Of the answer only the credentials are read, since providers echo the rest freely. */
export async function register(metadata: JsonObject, registration: Registration, send?: Send): Promise<OauthClient> {
  const { redirectUri, scope, applicationType } = registration;
  const url = String(metadata.registration_endpoint);
  const grants = textsOf(metadata.grant_types_supported);
  const canRefresh = grants.length === 0 || grants.includes("refresh_token");
  const request = {
    client_name: PRODUCT.name,
    redirect_uris: [redirectUri],
    grant_types: canRefresh ? ["authorization_code", "refresh_token"] : ["authorization_code"],
    response_types: ["code"],
    token_endpoint_auth_method: authMethod(metadata),
    application_type: applicationType,
    scope,
  };
  const { status, text } = await post(url, { "content-type": "application/json" }, JSON.stringify(request), send);
  // Keycloak refuses to register `openid`, and yet grants it to a client that named no scopes.
  if (scope && (status === 400 || status === 403))
    return register(metadata, { ...registration, scope: undefined }, send);
  const answer = parseJsonObject(text) ?? {};
  const [client_id] = textsOf(answer.client_id);
  if (status >= 300 || !client_id) throw new TokenRefused(url, status, answer);
  return {
    client_id,
    client_secret: textsOf(answer.client_secret)[0],
    token_endpoint_auth_method: textsOf(answer.token_endpoint_auth_method)[0],
  };
}
