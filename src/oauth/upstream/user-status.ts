// What a provider says of a user, at any login or refresh, holds for that user's personal tokens and console sessions.

import type { JsonObject } from "../../base/json.js";
import type { UpstreamConfig, UserSource } from "../../config/schema/issuers.js";
import { accountAt, currentSubject } from "../../identity/accounts.js";
import type { NamedUser } from "../../identity/user-reader.js";
import { type Account, type ProviderId, UNKNOWN_PROVIDER, type UserRecord } from "../../store/users.js";
import type { Issuer } from "../call.js";
import { endHoldings } from "../end-access.js";
import type { Answer } from "./ask.js";
import { findKeptLogin, inUsersTurn, keepLogin } from "./kept-login.js";
import type { UpstreamLogin } from "./provider.js";

/** Whether the subject was last another person's: one with another id at its provider, or of a provider that is gone. */
function hasChangedHands({ config }: Issuer, known: UserRecord, { provider }: Account, id?: ProviderId): boolean {
  const providers = [known.provider, provider];
  if (providers.includes(undefined) || providers.includes(UNKNOWN_PROVIDER)) return false;
  if (known.provider !== provider) return currentSubject(config, known) !== known.subject;
  // Some providers give each of their clients other ids.
  return id !== undefined && known.providerId?.clientId === id.clientId && known.providerId.sub !== id.sub;
}

/** Records whose subject this is. What its previous holder had ends. */
export async function noteAccount(
  issuer: Issuer,
  source: UserSource | undefined,
  subject: string,
  id?: ProviderId,
): Promise<Account> {
  const { config, store } = issuer;
  const account = accountAt(config, source, subject);
  const known = await store.users.find(account);
  if (!known) await store.users.add(account);
  else if (hasChangedHands(issuer, known, account, id)) {
    for (const each of await store.users.subjectsOf(known)) await endHoldings(issuer, each, config.issuerUrl);
    await store.users.note(account, { turnedAwayAt: Date.now() - 1 });
  }
  return account;
}

/** Records the roles with which a login proxy has just named a user. */
export async function noteProxiedUser(issuer: Issuer, { subject, roles }: NamedUser): Promise<void> {
  await issuer.store.users.note(await noteAccount(issuer, undefined, subject), { roles, status: "active" });
}

/** Records a login at an upstream, and keeps it. `sessionUntil`: when the console session that it is for ends. */
export function noteLogin(
  issuer: Issuer,
  upstream: UpstreamConfig,
  { subject, roles }: NamedUser,
  login: UpstreamLogin,
  sessionUntil: number | undefined,
): Promise<void> {
  const { clientId } = upstream;
  return inUsersTurn(issuer, subject, async () => {
    const providerId = { clientId, sub: login.sub };
    const account = await noteAccount(issuer, upstream, subject, providerId);
    await issuer.store.users.note(account, { roles, status: "active", providerId });
    const until = sessionUntil ?? (await findKeptLogin(issuer, subject))?.sessionUntil;
    await keepLogin(issuer, subject, { login, clientId, since: login.confirmedAt, sessionUntil: until });
  });
}

/** Records that a known user has come back from the provider outside the groups or domains that may log in. */
export async function noteRefusedLogin(issuer: Issuer, source: UserSource, claims: JsonObject): Promise<void> {
  const { config, snapshot, store } = issuer;
  const user = snapshot.users.read({ ...source, allowedGroups: undefined, allowedDomains: undefined }, claims);
  if (typeof user === "string") return;
  const known = await store.users.find({ issuer: config.issuerUrl, subject: user.subject });
  if (known?.provider === source.issuer) await turnAway(issuer, known);
}

/** Records an answer that renews a login. It is a refusal after all if the provider now gives the user another name. */
export async function noteRenewal(
  { config, store }: Issuer,
  source: UserSource,
  account: Account,
  answer: Answer,
): Promise<Answer> {
  if (answer.result !== "ok") return answer;
  const { user } = answer;
  if (user && accountAt(config, source, user.subject).name !== account.name)
    return { result: "refused", cause: "the user's name has changed" };
  await store.users.note(account, { roles: user?.roles, status: "active" });
  return answer;
}

/** Ends the user's console sessions, and stops their personal tokens until the provider vouches for them again. */
export function turnAway({ store }: Issuer, account: Account): Promise<void> {
  return store.users.note(account, { status: "turned_away", turnedAwayAt: Date.now() });
}
