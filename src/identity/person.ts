// A person is an identity provider's issuer and its `sub` for them, whichever claim or prefix makes their subject.
import type { JsonObject } from "../base/json.js";
import { digest } from "../base/secrets.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { ServerAuthConfig } from "../config/schema/root.js";
import { userSources } from "../config/user-sources.js";
import type { Store } from "../store/store.js";
import { UNKNOWN_PROVIDER } from "../store/tables.js";
import type { Principal } from "../store/users.js";
import { sourcesFor } from "./subjects.js";

/** A principal, and the person behind it if that is known. */
export interface PersonalPrincipal extends Principal {
  readonly person?: string | undefined;
}

/** A digest, since it travels in tokens that backends read. */
const personAt = (issuer: string, sub: string): string =>
  digest(JSON.stringify([issuer.replace(/\/$/, ""), sub])).slice(0, 22);

/** Okta's access tokens have a login name as `sub`. What its ID tokens call `sub` is their `uid`. */
export function personInClaims(issuer: string, { sub, uid }: JsonObject): string | undefined {
  const id = typeof uid === "string" && /^00u\w{17}$/.test(uid) ? uid : sub;
  return (typeof id === "string" && id !== "") || typeof id === "number" ? personAt(issuer, String(id)) : undefined;
}

/** The person that the credential names or, for a user of the built-in server, who last logged in under the subject. */
export async function personOf(
  config: OauthAsConfig,
  store: Store,
  principal: PersonalPrincipal,
): Promise<string | undefined> {
  if (principal.person !== undefined || principal.issuer !== config.issuerUrl) return principal.person;
  const { provider = UNKNOWN_PROVIDER, providerId } = (await store.users.find(principal)) ?? {};
  if (!providerId) return undefined;
  // A visit through a login proxy leaves the id, and not its provider.
  const upstream = config.upstreams.find(({ clientId }) => clientId === providerId.clientId);
  const issuer = provider === UNKNOWN_PROVIDER ? upstream?.issuer : provider;
  return issuer === undefined ? undefined : personAt(issuer, providerId.sub);
}

/**
 * Everyone that a principal may be. Where its person is not known, its name may be a `sub`: at its own provider, or at
 * any if a login proxy or a static token gave the name. It is a guess, so it may only ever refuse.
 */
export function possiblePersons(config: ServerAuthConfig, { issuer, subject, person }: PersonalPrincipal): string[] {
  if (person !== undefined) return [person];
  const all = userSources(config).map(([source]) => source);
  const { oauthAs } = config;
  const isOwnUser = issuer === oauthAs?.issuerUrl && oauthAs.trustedSourceCidrs.length === 0;
  const own = isOwnUser ? sourcesFor(oauthAs, subject) : all.filter((source) => source.issuer === issuer);
  return (own.length > 0 ? own : all).map(({ issuer, subjectPrefix = "" }) =>
    personAt(issuer, subject.startsWith(subjectPrefix) ? subject.slice(subjectPrefix.length) : subject),
  );
}

/** Entra gives each application another `sub` for one user, so there two of them need not be two people. */
export function hasOneSubPerPerson(config: ServerAuthConfig, issuer: string): boolean {
  return !userSources(config).some(
    ([source]) => source.issuer === issuer && (source.preset === "entra" || source.subjectClaim.includes("oid")),
  );
}
