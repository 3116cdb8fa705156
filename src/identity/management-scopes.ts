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
  const highest = RANKED.findLastIndex((scope) => scopes.includes(scope));
  const ranked = RANKED.slice(0, highest + 1);
  const hasOwnScope = scopes.includes(OWN_SCOPE) || ranked.includes("mgmt.admin");
  return hasOwnScope ? [OWN_SCOPE, ...ranked] : ranked;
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
