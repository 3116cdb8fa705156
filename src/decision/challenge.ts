import type { ServerAuthConfig } from "../config/schema/root.js";
import { isManagementScope } from "../identity/management-scopes.js";
import { type McpRoute, RESOURCE_METADATA_PATH } from "./routes.js";
import type { Header, HttpRequest } from "./types.js";

/** The issuers that a client can get a token from. Most clients try only the first. */
export function authorizationServers({ providers, jwt, introspection, oauthAs }: ServerAuthConfig): string[] {
  const issuers = [
    // A proxy that signs its own header gives clients no tokens.
    ...(providers.includes("jwt") ? (jwt?.issuers.filter(({ header }) => !header) ?? []) : []),
    ...(introspection && providers.includes("introspection") ? [introspection] : []),
  ];
  const own = oauthAs && providers.includes("oauth_as") ? [oauthAs.issuerUrl] : [];
  return [...new Set([...own, ...issuers.map(({ issuer }) => issuer).filter((issuer) => /^https?:\/\//.test(issuer))])];
}

/** The scopes that a client should ask for at its first login. */
export function initialScopes({ oauthAs }: ServerAuthConfig): string[] {
  return (oauthAs?.scopesSupported ?? []).filter((scope) => scope !== "offline_access" && !isManagementScope(scope));
}

export function requestOrigin({ scheme, host }: Pick<HttpRequest, "scheme" | "host">): string {
  return `${scheme === "https" ? "https" : "http"}://${host}`;
}

/** The `WWW-Authenticate` header of RFC 6750, pointing at the route's RFC 9728 metadata where there is any. */
export function challenge(
  config: ServerAuthConfig,
  request: HttpRequest,
  route: McpRoute,
  error?: string,
  scopes: readonly string[] = initialScopes(config),
): Header {
  const parameters = error ? [`error="${error}"`] : [];
  if (authorizationServers(config).length > 0) {
    parameters.push(
      `resource_metadata="${route.base ?? requestOrigin(request)}${RESOURCE_METADATA_PATH}${route.path}"`,
    );
  }
  if (scopes.length > 0) parameters.push(`scope="${scopes.join(" ")}"`);
  return ["www-authenticate", `Bearer ${parameters.join(", ")}`.trimEnd()];
}
