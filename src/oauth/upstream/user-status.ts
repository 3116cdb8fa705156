// What a provider says of a user, at any login or refresh, holds for that user's personal tokens and console sessions.

import type { JsonObject } from "../../base/json.js";
import type { UpstreamConfig, UserSource } from "../../config/schema/issuers.js";
import { currentSubject, providerUserOf } from "../../identity/subjects.js";
import type { NamedUser } from "../../identity/user-reader.js";
import { UNKNOWN_PROVIDER } from "../../store/tables.js";
import type { ProviderId, ProviderUser, UserRecord } from "../../store/users.js";
import type { Issuer } from "../context.js";
import { revokeStoredAccess } from "../revoke-access.js";
import { findLatestLogin, saveLatestLogin, withUserLock } from "./latest-login.js";
import type { RefreshOutcome } from "./refresh-login.js";
import type { UpstreamLogin } from "./upstream-client.js";

/** Whether the subject was last another person's: one with another id at its provider, or of a provider that is gone. */
function wasReassigned({ config }: Issuer, known: UserRecord, { provider }: ProviderUser, id?: ProviderId): boolean {
  const providers = [known.provider, provider];
  if (providers.includes(undefined) || providers.includes(UNKNOWN_PROVIDER)) return false;
  if (known.provider !== provider) return currentSubject(config, known) !== known.subject;
  // Some providers give each of their clients other ids.
  return id !== undefined && known.providerId?.clientId === id.clientId && known.providerId.sub !== id.sub;
}

/** Records whose subject this is. What its previous holder had ends. */
export async function recordProviderUser(
  issuer: Issuer,
  source: UserSource | undefined,
  subject: string,
  id?: ProviderId,
): Promise<{ providerUser: ProviderUser; isNewHolder: boolean }> {
  const { config, store } = issuer;
  const providerUser = providerUserOf(config, source, subject);
  const known = await store.users.find(providerUser);
  const isNewHolder = known !== undefined && wasReassigned(issuer, known, providerUser, id);
  if (!known) await store.users.add(providerUser);
  else if (isNewHolder) {
    for (const each of await store.users.subjectsOf(known)) await revokeStoredAccess(issuer, each, config.issuerUrl);
    await store.users.update(providerUser, { suspendedAt: Date.now() - 1 });
  }
  return { providerUser, isNewHolder };
}

/** Records the roles with which a login proxy has just named a user. */
export async function recordProxiedUser(issuer: Issuer, { subject, roles }: NamedUser): Promise<void> {
  const { providerUser } = await recordProviderUser(issuer, undefined, subject);
  await issuer.store.users.update(providerUser, { roles, status: "active" });
}

/** Records a login at an upstream, and gives it as it is kept. `sessionUntil`: when the console session that it is for ends. */
export function recordLogin(
  issuer: Issuer,
  upstream: UpstreamConfig,
  { subject, roles }: NamedUser,
  given: UpstreamLogin,
  sessionUntil: number | undefined,
): Promise<UpstreamLogin> {
  const { clientId } = upstream;
  return withUserLock(issuer, subject, async () => {
    const providerId = { clientId, sub: given.sub };
    const { providerUser, isNewHolder } = await recordProviderUser(issuer, upstream, subject, providerId);
    // Every login from before the change of holder has ended, and this one must not be among them.
    const login = isNewHolder ? { ...given, confirmedAt: Date.now() } : given;
    await issuer.store.users.update(providerUser, { roles, status: "active", providerId });
    const until = sessionUntil ?? (await findLatestLogin(issuer, subject))?.sessionUntil;
    await saveLatestLogin(issuer, subject, { login, clientId, since: login.confirmedAt, sessionUntil: until });
    return login;
  });
}

/** Records that a known user has come back from the provider outside the groups or domains that may log in. */
export async function recordRefusedLogin(issuer: Issuer, source: UserSource, claims: JsonObject): Promise<void> {
  const { config, snapshot, store } = issuer;
  const user = snapshot.users.read({ ...source, allowedGroups: undefined, allowedDomains: undefined }, claims);
  if (typeof user === "string") return;
  const known = await store.users.find({ issuer: config.issuerUrl, subject: user.subject });
  if (known?.provider === source.issuer) await suspendUser(issuer, known);
}

/** Records a successful refresh of a login. It is a refusal after all if the provider now gives the user another name. */
export async function recordRefresh(
  { config, store }: Issuer,
  source: UserSource,
  providerUser: ProviderUser,
  outcome: RefreshOutcome,
): Promise<RefreshOutcome> {
  if (outcome.result !== "ok") return outcome;
  const { user } = outcome;
  if (user && providerUserOf(config, source, user.subject).name !== providerUser.name)
    return { result: "refused", cause: "the user's name has changed" };
  await store.users.update(providerUser, { roles: user?.roles, status: "active" });
  return outcome;
}

/** Ends the user's console sessions, and stops their personal tokens until the provider vouches for them again. */
export function suspendUser({ store }: Issuer, providerUser: ProviderUser): Promise<void> {
  return store.users.update(providerUser, { status: "turned_away", suspendedAt: Date.now() });
}
