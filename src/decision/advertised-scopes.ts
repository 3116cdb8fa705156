import { initialScopes, outsideLoginServer } from "./challenge.js";
import type { Snapshot } from "./snapshot.js";

/** Keycloak's guide for MCP has a token get its audience from these scopes, so a client must ask for them. */
const MCP_SCOPES = ["mcp:tools", "mcp:prompts", "mcp:resources"];

/** The scopes for a client's first login. A provider may refuse one that it does not know, so none is guessed. */
export async function advertisedScopes({ config: { serverAuth }, keyRing }: Snapshot): Promise<readonly string[]> {
  const server = outsideLoginServer(serverAuth);
  if (server?.scopesSupported) return server.scopesSupported;
  const own = initialScopes(serverAuth);
  if (!server || own.length > 0) return own;

  const issuer = serverAuth.jwt?.issuers.find((entry) => entry === server);
  const keys = issuer && !issuer.jwksUri ? keyRing.keysOf(issuer) : undefined;
  if (keys && !keys.current) await keys.refreshOnDemand();
  const isListed = (scope: string): boolean => keys?.scopes.includes(scope) ?? false;
  const required = serverAuth.scopes.flatMap(({ require }) => require);
  const alwaysRequired = serverAuth.scopes
    .filter(({ methods, tools }) => methods.length === 0 && tools.length === 0)
    .flatMap(({ require }) => require);
  const mcp = MCP_SCOPES.filter((scope) => isListed(scope) || required.includes(scope));
  return [...new Set([...mcp, ...alwaysRequired.filter(isListed)])];
}
