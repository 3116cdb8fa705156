// `openid` and `email` say what a client may learn about its user. They are granted beside the scopes for tools, and
// play no part in choosing those: a client that asks for these two alone still gets the default ones.

import type { Client } from "../clients/client.js";
import type { Issuer } from "../context.js";
import { grantScopes, narrowScopes } from "../scopes.js";

export const OPENID_SCOPES: readonly string[] = ["openid", "email"];

/** Those of `scopes` that choose tools. A rule may require a scope that happens to be named `email`. */
function forTools({ snapshot }: Issuer, scopes: readonly string[]): string[] {
  const { scopes: rules, scopeHierarchy } = snapshot.config.serverAuth;
  const inPolicy = [...rules.flatMap(({ require }) => require), ...Object.entries(scopeHierarchy).flat(2)];
  return scopes.filter((scope) => !OPENID_SCOPES.includes(scope) || inPolicy.includes(scope));
}

function forOpenid({ entry }: Client, scopes: readonly string[]): string[] {
  return scopes.filter((scope) => OPENID_SCOPES.includes(scope) && (entry?.scopes?.includes(scope) ?? true));
}

/** The scopes for a new login. */
export function loginScopes(issuer: Issuer, client: Client, requested: readonly string[]): string[] {
  return [...new Set([...grantScopes(issuer, client, forTools(issuer, requested)), ...forOpenid(client, requested)])];
}

/** The scopes for a refreshed token. A request that names some of the login's scopes gets no OpenID scope unasked. */
export function refreshScopes(
  issuer: Issuer,
  client: Client,
  granted: readonly string[],
  requested: readonly string[],
): string[] {
  const tools = narrowScopes(issuer, client, forTools(issuer, granted), forTools(issuer, requested));
  const named = granted.filter((scope) => requested.includes(scope));
  return [...new Set([...tools, ...forOpenid(client, named.length > 0 ? named : granted)])];
}
