import { isDeepStrictEqual } from "node:util";
import { compileCidrs } from "../base/cidrs.js";
import { isSameSet } from "../base/sets.js";
import type { UserSource } from "../config/schema/issuers.js";
import { forwarded } from "../config/schema/providers.js";
import type { ServerAuthConfig } from "../config/schema/root.js";
import { CLIENT_SUBJECT_PREFIX, type Identity } from "../identity/provider.js";
import { holdersByTokenId } from "../identity/providers/bearer.js";
import { compileWorkloadRoles } from "../identity/providers/workload.js";
import type { Snapshot } from "./snapshot.js";

type ProviderSettings = Pick<ServerAuthConfig, "providers" | "forwarded" | "jwt" | "introspection" | "oauthAs">;

/** All that is kept of the configuration under which an identity was accepted. It may outlast many reloads. */
export interface Grounds {
  readonly settings: ProviderSettings;
  /** The holder of the static token that made a personal token. */
  readonly maker: unknown;
}

/** An identity, with the address from which it was accepted and the grounds on which it was. */
export interface Authenticated {
  readonly caller: Identity;
  readonly peer: string;
  readonly grounds: Grounds;
}

/** Why an identity is no longer good. */
export type RecheckFailure =
  /** It was revoked, or its source is no longer trusted. */
  | "withdrawn"
  /** It might be read otherwise now. Its holder can come back with the same credential, or with the next one. */
  | "outdated"
  | "expired"
  /** There has been no news of revocations for too long. It may turn out to be good. */
  | "unverifiable";

type Check = (authenticated: Authenticated, current: Snapshot) => RecheckFailure | undefined;

/** Computes a value once for each configuration. */
function perConfig<T>(compute: (config: ServerAuthConfig) => T): (snapshot: Snapshot) => T {
  const known = new WeakMap<Snapshot, T>();
  return (snapshot) => {
    if (!known.has(snapshot)) known.set(snapshot, compute(snapshot.config.serverAuth));
    return known.get(snapshot) as T;
  };
}

const staticTokens = perConfig(({ bearer }) => holdersByTokenId(bearer));

const settingsOf = perConfig(
  ({ providers, forwarded, jwt, introspection, oauthAs }): ProviderSettings => ({
    providers,
    forwarded,
    jwt,
    introspection,
    oauthAs,
  }),
);

export function groundsOf({ issued }: Identity, snapshot: Snapshot): Grounds {
  const maker = issued?.madeBy === undefined ? undefined : staticTokens(snapshot).get(issued.madeBy);
  return { settings: settingsOf(snapshot), maker };
}

const DEFAULT_FORWARDED = forwarded.parse({});

const forwardedOf = perConfig((config) => {
  const settings = config.forwarded ?? DEFAULT_FORWARDED;
  return { ...settings, isTrusted: compileCidrs(settings.trustedSourceCidrs) };
});

const checkStatic: Check = ({ caller }, current) => {
  const holder = staticTokens(current).get(caller.tokenId ?? "");
  if (!holder || holder.subject !== caller.subject) return "withdrawn";
  return isSameSet(holder.roles, caller.roles) && isSameSet(holder.scopes, caller.scopes) ? undefined : "outdated";
};

const checkForwarded: Check = ({ peer, grounds }, current) => {
  const before = grounds.settings.forwarded ?? DEFAULT_FORWARDED;
  const now = forwardedOf(current);
  if (!now.isTrusted(peer)) return "withdrawn";
  return before.header === now.header && before.groups_header === now.groups_header ? undefined : "outdated";
};

const workloadRoles = perConfig(({ workload }) => compileWorkloadRoles(workload));

const checkWorkload: Check = ({ caller }, current) => {
  const roles = workloadRoles(current)(caller.subject);
  if (!roles) return "withdrawn";
  return isSameSet(roles, caller.roles) ? undefined : "outdated";
};

type OutsideIssuer = UserSource & {
  readonly audience?: readonly string[] | undefined;
  readonly clientIds?: readonly string[] | undefined;
  readonly header?: string | undefined;
  readonly jwksUri?: string | undefined;
};

/** The keys of an issuer's entry that say how a token is verified and which user it names. */
const READING = [
  "preset",
  "header",
  "jwksUri",
  "subjectClaim",
  "subjectPrefix",
  "rolesClaim",
  "splitRoles",
  "rolePrefix",
] as const;
/** Those that list who is let in. An absent list lets in all. */
const ADMITTING = ["audience", "allowedDomains", "allowedGroups"] as const;

function admitsAllOf(now: readonly string[] | undefined, before: readonly string[] | undefined): boolean {
  return now === undefined || (before?.every((value) => now.includes(value)) ?? false);
}

/** One more URL may be that of a second route, and a token is then good at its own route alone. */
function addsUrl(now: readonly string[] = [], before: readonly string[] = []): boolean {
  return now.some((audience) => /^https?:/i.test(audience) && !before.includes(audience));
}

/** Whether no group that the caller may have is mapped to other roles now. */
function mapsAlike(before: OutsideIssuer, now: OutsideIssuer, { roles }: Identity): boolean {
  const rolesOf = ({ roleMap, rolePrefix }: OutsideIssuer, group: string): readonly string[] =>
    Object.hasOwn(roleMap, group) ? (roleMap[group] as string[]) : [rolePrefix + group];
  return Object.keys({ ...before.roleMap, ...now.roleMap })
    .filter((group) => rolesOf(before, group).every((role) => roles.includes(role)))
    .every((group) => isSameSet(rolesOf(before, group), rolesOf(now, group)));
}

/** The token is not at hand, so it counts as good only where the new entry would read any such token as the old did. */
function readsAlike(before: OutsideIssuer, now: OutsideIssuer, caller: Identity): boolean {
  return (
    READING.every((key) => isDeepStrictEqual(before[key], now[key])) &&
    ADMITTING.every((key) => admitsAllOf(now[key], before[key])) &&
    !addsUrl(now.audience, before.audience) &&
    mapsAlike(before, now, caller)
  );
}

function checkOutside(entriesOf: (settings: ProviderSettings) => readonly OutsideIssuer[]): Check {
  return ({ caller, grounds }, current) => {
    const accepting = (settings: ProviderSettings): OutsideIssuer[] =>
      entriesOf(settings).filter(
        ({ issuer, clientIds }) => issuer === caller.issuer && (clientIds?.includes(caller.client ?? "") ?? true),
      );
    const entries = accepting(settingsOf(current));
    if (entries.length === 0) return "withdrawn";
    if (grounds.settings === settingsOf(current)) return undefined;
    const isKept = (before: OutsideIssuer): boolean => entries.some((now) => readsAlike(before, now, caller));
    return accepting(grounds.settings).every(isKept) ? undefined : "outdated";
  };
}

/** All of the configuration that a personal token's rights rest on. */
function sourcesOfRights({ issued, subject }: Identity, { settings, maker }: Grounds): unknown {
  const { providers, jwt, introspection, oauthAs } = settings;
  const sources = [...(oauthAs?.upstreams ?? []), ...(oauthAs?.enterpriseIssuers ?? [])];
  const isInvolved = (id: string): boolean => id === issued?.madeByClient || CLIENT_SUBJECT_PREFIX + id === subject;
  return [
    maker,
    [providers, jwt?.issuers.map(({ issuer }) => issuer), introspection?.issuer, oauthAs?.injectedRoles],
    sources.map(({ issuer, subjectPrefix }) => [issuer, subjectPrefix]),
    oauthAs?.clients.filter(({ clientId }) => isInvolved(clientId)).map(({ roles, scopes }) => [roles, scopes]),
  ];
}

const checkOwn: Check = ({ caller, grounds }, current) => {
  const { tokenId, issued } = caller;
  const tokens = current.ownTokens;
  if (!tokens || tokens.isWithdrawn(caller)) return "withdrawn";
  const { config, keys, store } = tokens;
  if (issued?.madeBy !== undefined && !staticTokens(current).has(issued.madeBy)) return "withdrawn";
  if (config.issuerUrl !== grounds.settings.oauthAs?.issuerUrl) return "withdrawn";

  // These end one token, and leave its holder able to get another.
  if (issued?.id !== undefined && store.revocations.revokedAt(issued.id) !== undefined) return "outdated";
  if (issued?.keyId !== undefined && !keys.has(issued.keyId)) return "outdated";

  if (tokens.hasOwnerChanged(caller)) return "outdated";
  if (tokenId !== undefined && grounds.settings !== settingsOf(current)) {
    const now = sourcesOfRights(caller, groundsOf(caller, current));
    if (!isDeepStrictEqual(sourcesOfRights(caller, grounds), now)) return "outdated";
  }

  const isStale = performance.now() - store.revocations.syncedAt > current.config.store.maxStaleSeconds * 1000;
  return isStale ? "unverifiable" : undefined;
};

const CHECKS: Readonly<Record<ServerAuthConfig["providers"][number], Check>> = {
  none: () => undefined,
  bearer: checkStatic,
  forwarded: checkForwarded,
  jwt: checkOutside(({ jwt }) => jwt?.issuers ?? []),
  introspection: checkOutside(({ introspection }) => (introspection ? [introspection] : [])),
  oauth_as: checkOwn,
  workload: checkWorkload,
};

/**
 * Why an identity that was accepted earlier is not good under the current snapshot, or nothing if it still is.
 * It needs no token and asks nobody, so it serves where Check runs in another process, and before every message.
 */
export function recheckIdentity(authenticated: Authenticated, current: Snapshot): RecheckFailure | undefined {
  const { caller } = authenticated;
  const { providers } = current.config.serverAuth;
  const provider = (providers.length > 0 ? providers : (["none"] as const)).find((name) => name === caller.provider);
  if (!provider) return "withdrawn";
  const failure = CHECKS[provider](authenticated, current);
  if (failure === "withdrawn" || failure === "outdated") return failure;
  return Date.now() >= expiryOf(caller) ? "expired" : failure;
}

/** When an identity's credential expires, which may be never. */
export function expiryOf({ expiresAt, issued }: Identity): number {
  return expiresAt ?? issued?.until ?? Number.POSITIVE_INFINITY;
}
