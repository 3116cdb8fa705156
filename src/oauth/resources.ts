import { canonicalResource } from "../base/canonical-resource.js";
import type { Issuer } from "./context.js";
import { OauthError } from "./errors.js";

/** What a token is for when the client does not say: every route, or the one server elsewhere if that is all there is. */
export function defaultResources({ snapshot: { config }, config: { resources } }: Issuer): string[] {
  const servesNothing = config.routes.length === 0 && Object.keys(config.mcpServers).length === 0;
  return servesNothing && resources.length === 1
    ? resources
    : [canonicalResource(config.serverAuth.publicUrl ?? "") ?? ""];
}

function knownResources({ snapshot, config }: Issuer): string[] {
  return [...config.resources, ...snapshot.routes.mcp.flatMap(({ resources }) => resources)];
}

/** The audiences that `resource` parameters (RFC 8707) stand for. A server elsewhere gets the operator's spelling. */
export function resolveResources(issuer: Issuer, requested: readonly string[]): string[] {
  const known = knownResources(issuer);
  const audiences = requested.map((text) => {
    const wanted = canonicalResource(text);
    const found = known.find((resource) => resource === wanted || canonicalResource(resource) === wanted);
    if (found === undefined) throw new OauthError("invalid_target", `${text} is not a resource of this server`);
    return found;
  });
  return [...new Set(audiences)];
}

/** The audiences for a token: those asked for, each of which the grant must cover, or else the grant's own. */
export function narrowResources(
  issuer: Issuer,
  authorized: readonly string[],
  requested: readonly string[],
): readonly string[] {
  const granted = [...new Set(knownResources(issuer))].filter((resource) => authorized.includes(resource));
  if (granted.length === 0)
    throw new OauthError("invalid_grant", "what the user authorized is no longer served; log in again");
  if (requested.length === 0) return granted;
  const covered = issuer.snapshot.routes.mcp
    .filter(({ resources }) => resources.some((resource) => granted.includes(resource)))
    .map(({ resources: [own] }) => own);
  const wanted = resolveResources(issuer, requested);
  const beyond = wanted.find((resource) => !granted.includes(resource) && !covered.includes(resource));
  if (beyond !== undefined) throw new OauthError("invalid_target", `the user did not authorize ${beyond}`);
  return wanted;
}
