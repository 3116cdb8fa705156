import type { ServerAuthConfig } from "../config/schema/root.js";
import { type McpRoute, RESOURCE_METADATA_PATH } from "./routes.js";
import type { Header, HttpRequest } from "./types.js";

/** The issuers that a client can get a token from. */
export function authorizationServers({ providers, jwt }: ServerAuthConfig): string[] {
  const issuers = providers.includes("jwt") ? (jwt?.issuers ?? []) : [];
  return issuers.map(({ issuer }) => issuer).filter((issuer) => /^https?:\/\//.test(issuer));
}

/** The address under which a client knows a route, less the route's path. */
export function publicBase(
  { publicUrl }: ServerAuthConfig,
  request: Pick<HttpRequest, "scheme" | "host">,
  route: McpRoute | undefined,
): string {
  if (publicUrl === undefined) return `${request.scheme === "https" ? "https" : "http"}://${request.host}`;
  if (route?.host === undefined) return publicUrl;
  const { protocol, hostname } = new URL(publicUrl);
  return route.host === hostname ? publicUrl : `${protocol}//${route.host}`;
}

/** The `WWW-Authenticate` header of RFC 6750, pointing at the route's RFC 9728 metadata where there is any. */
export function challenge(config: ServerAuthConfig, request: HttpRequest, route: McpRoute, error?: string): Header {
  const parameters = error ? [`error="${error}"`] : [];
  if (authorizationServers(config).length > 0) {
    parameters.push(`resource_metadata="${publicBase(config, request, route)}${RESOURCE_METADATA_PATH}${route.path}"`);
  }
  return ["www-authenticate", `Bearer ${parameters.join(", ")}`.trimEnd()];
}
