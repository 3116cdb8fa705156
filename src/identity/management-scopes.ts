import type { Config } from "../config/schema/root.js";
import { CLIENT_SUBJECT_PREFIX } from "./provider.js";

/** Each includes those before it. */
const RANKED = ["mgmt.read", "mgmt.write", "mgmt.admin"] as const;

/** For one's own tokens and apps. Anyone may have it, but an app has to ask for it. */
export const OWN_SCOPE = "mgmt.tokens";
export const MANAGEMENT_SCOPES = [OWN_SCOPE, ...RANKED] as const;
export type ManagementScope = (typeof MANAGEMENT_SCOPES)[number];

export const isManagementScope = (scope: string): boolean => scope.startsWith("mgmt.");

function withImplied(scopes: readonly string[]): ManagementScope[] {
  const top = RANKED.findLastIndex((scope) => scopes.includes(scope));
  return [
    ...(scopes.includes(OWN_SCOPE) || top === RANKED.length - 1 ? ([OWN_SCOPE] as const) : []),
    ...RANKED.slice(0, top + 1),
  ];
}

interface Holder {
  readonly subject: string;
  readonly roles: readonly string[];
  readonly scopes?: readonly string[] | undefined;
}

/** The management scopes that the configuration gives to this holder's roles, or to the client that it is. */
export function entitlement({ console, serverAuth }: Config, { subject, roles }: Holder): ManagementScope[] {
  if (!console.enabled) return [];
  const client = serverAuth.oauthAs?.clients.find(({ clientId }) => CLIENT_SUBJECT_PREFIX + clientId === subject);
  const byRole = RANKED.filter((scope) => console.roles[scope].some((role) => roles.includes(role)));
  return withImplied([OWN_SCOPE, ...byRole, ...(client?.scopes ?? [])]);
}

/** Those that a caller has now: it is entitled to them, and its credential, if that has scopes, carries them. */
export function managementScopes(config: Config, holder: Holder): ManagementScope[] {
  const carried = withImplied(holder.scopes ?? MANAGEMENT_SCOPES);
  return entitlement(config, holder).filter((scope) => carried.includes(scope));
}
