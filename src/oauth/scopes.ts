import { initialScopes } from "../decision/challenge.js";
import { isManagementScope, MANAGEMENT_SCOPES } from "../identity/management-scopes.js";
import type { Client } from "./clients/client.js";
import type { Issuer } from "./context.js";
import { OauthError } from "./errors.js";

/** What a client gets for a user when it asks for nothing. A management scope has to be asked for by name. */
export function defaultScopes({ snapshot }: Issuer, client: Client): readonly string[] {
  const listed = client.entry?.scopes ?? initialScopes(snapshot.config.serverAuth);
  return listed.filter((scope) => !isManagementScope(scope));
}

/** A scope that a rule requires need not be advertised: a client learns of it when it is refused, and steps up. */
export function knownScopes({ snapshot }: Issuer): string[] {
  const { serverAuth } = snapshot.config;
  return [
    ...new Set([
      ...initialScopes(serverAuth),
      ...serverAuth.scopes.flatMap(({ require }) => require),
      ...Object.entries(serverAuth.scopeHierarchy).flat(2),
    ]),
  ];
}

function offeredScopes(issuer: Issuer, client: Client): readonly string[] {
  return (
    client.entry?.scopes ?? [
      ...knownScopes(issuer),
      ...(issuer.snapshot.config.console.enabled ? MANAGEMENT_SCOPES : []),
    ]
  );
}

/** The scopes for a new grant. Clients ask for scopes of their own invention, which are dropped and not refused. */
export function grantScopes(issuer: Issuer, client: Client, requested: readonly string[]): readonly string[] {
  const offered = offeredScopes(issuer, client);
  const known = requested.filter((scope) => offered.includes(scope));
  return known.length > 0 ? known : defaultScopes(issuer, client);
}

/** The scopes for a token under a grant: those asked for, or else all of the grant's. */
export function narrowScopes(
  issuer: Issuer,
  client: Client,
  granted: readonly string[],
  requested: readonly string[],
): readonly string[] {
  const offered = offeredScopes(issuer, client);
  const beyond = requested.find((scope) => offered.includes(scope) && !granted.includes(scope));
  if (beyond !== undefined) throw new OauthError("invalid_scope", `the user did not authorize ${beyond}`);
  const held = granted.filter((scope) => offered.includes(scope));
  const kept = requested.filter((scope) => held.includes(scope));
  return kept.length > 0 ? kept : held;
}
