import { unique, without } from "../../base/sets.js";
import type { IntrospectionConfig, IssuerConfig, UpstreamConfig, UserSource } from "../../config/schema/issuers.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import { type ForwardedConfig, forwarded, type WorkloadConfig } from "../../config/schema/providers.js";
import type { ServerAuthConfig } from "../../config/schema/root.js";
import { admitsAnonymous } from "../callers.js";
import { hasConditionOn } from "../offline-decision.js";
import { mayGain, settingChange } from "./change.js";
import {
  allowlist,
  type Comparator,
  ceiling,
  enabling,
  fields,
  harmless,
  keyed,
  lossesAsChanged,
  networks,
  opaque,
  optional,
  ranked,
  sameSet,
} from "./comparators.js";
import { denyingRoles } from "./providers.js";

type Client = OauthAsConfig["clients"][number];

/** Whom a provider stops accepting, a later one in the chain may accept as someone else. */
function credentials<T>(compare: Comparator<T>): Comparator<T> {
  return lossesAsChanged(
    compare,
    ({ after }) => admitsAnonymous(after.config.serverAuth) && "who is refused goes on as anonymous",
  );
}

/** Roles that a credential is given. */
const givenRoles = lossesAsChanged<readonly string[]>(allowlist, ({ before: { config, policy } }, before, after) => {
  const limited = [...config.serverAuth.rateLimits, ...config.serverAuth.approvals].flatMap(({ roles }) => roles);
  const restricting = [...denyingRoles(config.serverAuth), ...limited];
  const restricts =
    hasConditionOn(policy, "roles") || without(before, after).some((role) => restricting.includes(role));
  return restricts && "a deny, a limit, an approval rule or a condition may rest on that role";
});

/** A value that is not mapped is a role by its own name, so taking an entry away may give a role too. */
const roleMap: Comparator<UserSource["roleMap"]> = (before, after, path, versions) =>
  unique([...Object.keys(before), ...Object.keys(after)]).flatMap((value) => {
    const from = Object.hasOwn(before, value) ? before[value] : undefined;
    const to = Object.hasOwn(after, value) ? after[value] : undefined;
    return from && to ? givenRoles(from, to, [...path, value], versions) : opaque(from, to, [...path, value], versions);
  });

const USER_SOURCE = { roleMap, rolesClaim: sameSet, allowedDomains: allowlist, allowedGroups: allowlist };
const TOKEN_SOURCE = { ...USER_SOURCE, audience: allowlist, clientIds: allowlist };

export const jwtSettings = credentials(
  optional(
    fields<NonNullable<ServerAuthConfig["jwt"]>>({
      issuers: keyed<IssuerConfig>(({ issuer }) => issuer, optional(fields<IssuerConfig>(TOKEN_SOURCE))),
    }),
  ),
);

export const introspectionSettings = credentials(
  optional(fields<IntrospectionConfig>({ ...TOKEN_SOURCE, cacheSeconds: ceiling, maxLookupsPerSecond: harmless })),
);

const proxySettings = credentials(fields<ForwardedConfig>({ trustedSourceCidrs: networks }));

/** The provider needs no block, and then has the defaults. */
export const forwardedSettings: Comparator<ForwardedConfig | undefined> = (before, after, path, versions) => {
  if (!versions.after.config.serverAuth.providers.includes("forwarded")) return [];
  return proxySettings(before ?? forwarded.parse({}), after ?? forwarded.parse({}), path, versions);
};

/** A workload has the roles of every glob that it matches, so with one glob gone it may stay and lose a deny. */
const principals: Comparator<WorkloadConfig["principals"]> = (before, after, path, versions) =>
  unique([...Object.keys(before), ...Object.keys(after)]).flatMap((glob) => {
    const [from, to, at] = [before[glob], after[glob], [...path, glob]];
    if (!from) return [settingChange("gain", at, "added")];
    const lost = givenRoles(from.roles, to?.roles ?? [], [...at, "roles"], versions);
    if (to) return lost;
    const mayStay = Object.keys(after).some((other) => other.includes("*") || glob.includes("*"));
    return [settingChange("loss", at, "removed"), ...(mayStay ? lost.filter(mayGain) : [])];
  });

export const workloadSettings: Comparator<WorkloadConfig | undefined> = (before, after, path, versions) => {
  if (!versions.after.config.serverAuth.providers.includes("workload")) return [];
  return credentials(principals)(before?.principals ?? {}, after?.principals ?? {}, [...path, "principals"], versions);
};

const narrowedScopes = lossesAsChanged(
  allowlist,
  ({ after }) => hasConditionOn(after.policy, "scopes") && "a condition reads scopes",
);

/** A list is not always less than none: it can hold scopes that no other client is offered. */
const clientScopes: Comparator<Client["scopes"]> = (before, after, path, versions) =>
  (before && after ? narrowedScopes : opaque)(before, after, path, versions);

const client = lossesAsChanged(
  optional(
    fields<Client>({
      clientName: harmless,
      redirectUris: allowlist,
      grantTypes: allowlist,
      audiences: allowlist,
      roles: givenRoles,
      scopes: clientScopes,
    }),
  ),
  (_sides, before, after) =>
    after === undefined && URL.canParse(before?.clientId ?? "") && "the document at its URL now describes it",
);

/** A key that is added lets in what it has signed. */
export const previousSecrets: Comparator<string[]> = (before, after, path, versions) =>
  without(after, before).length === 0 ? [] : opaque(before, after, path, versions);

/** Where it is absent, it follows from another lifetime. */
const familyLifetime: Comparator<number | undefined> = (before, after, path, versions) =>
  (before !== undefined && after !== undefined ? ceiling : opaque)(before, after, path, versions);

type EnterpriseIssuer = OauthAsConfig["enterpriseIssuers"][number];

export const oauthSettings = credentials(
  optional(
    fields<OauthAsConfig>({
      previousJwtSecrets: previousSecrets,
      previousSigningKeys: previousSecrets,
      trustedSourceCidrs: networks,
      redirectUriAllowlist: allowlist,
      resources: allowlist,
      accessTokenTtlSeconds: ceiling,
      refreshTokenTtlSeconds: ceiling,
      refreshFamilyTtlSeconds: familyLifetime,
      personalTokenMaxTtlSeconds: ceiling,
      authorizationCodeTtlSeconds: ceiling,
      refreshReuseGraceSeconds: ceiling,
      scopesSupported: narrowedScopes,
      injectedRoles: givenRoles,
      consent: ranked<OauthAsConfig["consent"]>("always", "unverified", "never"),
      clients: keyed<Client>(({ clientId }) => clientId, client),
      upstreams: keyed<UpstreamConfig>(
        ({ name }) => name,
        optional(fields<UpstreamConfig>({ ...USER_SOURCE, scopes: sameSet })),
      ),
      enterpriseIssuers: keyed<EnterpriseIssuer>(
        ({ issuer }) => issuer,
        optional(fields<EnterpriseIssuer>(USER_SOURCE)),
      ),
      registration: fields<OauthAsConfig["registration"]>({
        enabled: enabling,
        perMinute: ceiling,
        maxClients: ceiling,
        unusedSeconds: harmless,
      }),
    }),
  ),
);
