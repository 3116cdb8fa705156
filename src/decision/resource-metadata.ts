import { advertisedScopes } from "./advertised-scopes.js";
import { authorizationServers, requestOrigin } from "./challenge.js";
import { denialResponse } from "./denial-response.js";
import { OPEN_CORS_HEADERS, OPEN_PREFLIGHT_HEADERS } from "./open-cors.js";
import type { PublicRoute } from "./routes.js";
import type { Snapshot } from "./snapshot.js";
import type { Deny, HttpRequest } from "./types.js";

const NO_ISSUER = denialResponse(
  { reason: "unknown_route", message: "no authorization server is configured, so there is no metadata" },
  { headers: OPEN_CORS_HEADERS },
);

/** The answer to a GET, HEAD or OPTIONS of the RFC 9728 metadata, whether Check gives it or the HTTP service. */
export async function resourceMetadataResponse(
  snapshot: Snapshot,
  { about }: PublicRoute,
  request: Pick<HttpRequest, "method" | "scheme" | "host">,
): Promise<Pick<Deny, "status" | "headers" | "body">> {
  if (request.method === "OPTIONS")
    return { status: 204, headers: [...OPEN_CORS_HEADERS, ...OPEN_PREFLIGHT_HEADERS], body: "" };
  const { serverAuth } = snapshot.config;
  const issuers = authorizationServers(serverAuth);
  if (issuers.length === 0) return NO_ISSUER;
  const scopes = await advertisedScopes(snapshot);
  const body = JSON.stringify({
    resource: (about?.base ?? serverAuth.publicUrl ?? requestOrigin(request)) + (about?.path ?? ""),
    authorization_servers: issuers,
    scopes_supported: scopes.length > 0 ? scopes : undefined,
    bearer_methods_supported: ["header"],
  });
  return { status: 200, headers: [...OPEN_CORS_HEADERS, ["content-type", "application/json; charset=utf-8"]], body };
}
