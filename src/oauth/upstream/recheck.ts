import { deriveKey, seal, unseal } from "../../base/secrets.js";
import { accountAt } from "../../identity/accounts.js";
import type { Grant, RefreshToken } from "../../store/grants.js";
import { type Account, UNKNOWN_PROVIDER, type UserRecord } from "../../store/users.js";
import type { Call } from "../call.js";
import { OauthError } from "../errors.js";
import { familyOf, grantIdOf } from "../family.js";
import { emailOf } from "../openid/email.js";
import { ask, isOverdue, type Refused } from "./ask.js";
import { askWithKeptLogin, settle } from "./ask-user.js";
import { inUsersTurn, type KeptLogin, keepLogin, keptLoginOf } from "./kept-login.js";
import type { UpstreamLogin } from "./provider.js";
import { sealProviderToken } from "./provider-token.js";
import { findUpstream } from "./start.js";
import { noteRenewal, turnAway } from "./user-status.js";

const RETRY_SECONDS = 60;

/** The provider's refresh token is encrypted under the client's, of which the store has only a digest. */
const keyOf = (refreshToken: string): Buffer => deriveKey(familyOf(refreshToken), "upstream login");

export const sealLogin = (refreshToken: string, login: UpstreamLogin): string => seal(keyOf(refreshToken), login);

const linkTo = (refreshToken: string): KeptLogin["grant"] => ({
  id: grantIdOf(refreshToken),
  key: keyOf(refreshToken).toString("base64"),
});

const openLogin = ({ upstream }: Grant, refreshToken: string): UpstreamLogin | undefined =>
  upstream === undefined ? undefined : unseal(keyOf(refreshToken), upstream);

/** When a client should refresh, so that a provider does not end a login that is in use for being idle. */
export function keepAliveTime(grant: Grant, refreshToken: string): number | undefined {
  const until = openLogin(grant, refreshToken)?.refreshUntil;
  if (until === undefined) return undefined;
  const halfOfRemainingMs = (until - Date.now()) / 2;
  return Date.now() + Math.max(halfOfRemainingMs, RETRY_SECONDS * 1000);
}

async function end(call: Call, grant: Grant, cause: string): Promise<never> {
  await call.store.grants.revoke("id", grant.id);
  call.event.revoked = true;
  throw new OauthError("invalid_grant", `${cause}; log in again`);
}

/** A grant whose provider gives no answer stands for a while. After that it waits, unspent, for the provider. */
async function keepThroughOutage(
  call: Call,
  grant: Grant,
  refreshToken: string,
  login: UpstreamLogin,
  cause: string,
): Promise<Grant> {
  call.event.cause = cause;
  const lastRefresh = Math.min(Date.now(), grant.accessUntil - call.config.accessTokenTtlSeconds * 1000);
  const dated = { ...login, confirmedAt: login.confirmedAt ?? lastRefresh };
  const kept = { ...grant, upstream: sealLogin(refreshToken, dated) };
  if (!isOverdue(call, dated)) return kept;
  await call.store.grants.update(kept);
  const message = `${login.name} has not confirmed the login for too long; try again later`;
  throw new OauthError("temporarily_unavailable", message, { detail: cause, retryAfter: RETRY_SECONDS });
}

/** A login with which the provider cannot be asked follows what it has said at the user's later ones. */
async function asLastKnown(call: Call, grant: Grant, known: UserRecord | undefined): Promise<Grant> {
  if (known && known.turnedAwayAt >= grant.createdAt) return end(call, grant, "the user has been turned away");
  return { ...grant, roles: known?.roles ?? grant.roles };
}

/** The refusal of an older login may be about that login alone, so the user's latest has the last word. */
async function askAgain(call: Call, account: Account, { code }: Refused): Promise<void> {
  const result = await askWithKeptLogin(call, account.subject);
  // Dex keeps one refresh token for each user, and refuses the one before it in these words.
  const wasReplaced = result !== undefined && code === "invalid_request";
  if (result !== "ok" && !wasReplaced) await turnAway(call, account);
}

/** Stores the grant for a login at a provider. Where that is the user's kept login, the two stay in step from now on. */
export function addWithLogin(
  call: Call,
  grant: Grant,
  token: string,
  login: UpstreamLogin,
  refresh: RefreshToken | undefined,
): Promise<Grant> {
  return inUsersTurn(call, grant.subject, async () => {
    const known = await call.store.users.find({ issuer: call.config.issuerUrl, subject: grant.subject });
    const isAnother = known?.providerId !== undefined && known.providerId.sub !== login.sub;
    const hasEnded = (known?.turnedAwayAt ?? 0) > (login.confirmedAt ?? 0);
    if (isAnother || hasEnded || findUpstream(call, login.name)?.config.issuer !== login.issuer)
      throw new OauthError("invalid_grant", "the login at the identity provider no longer counts; log in again");
    const kept = keptLoginOf(call, known);
    const isKept = kept !== undefined && kept.since === login.confirmedAt;
    const whole = { ...grant, upstream: sealLogin(token, isKept ? kept.login : login) };
    await call.store.grants.add(whole, refresh);
    if (isKept) await keepLogin(call, grant.subject, { ...kept, grant: linkTo(token) });
    return whole;
  });
}

/** The grant as the user's provider now sees it, for the caller to store in the user's turn. A refusal revokes it. */
export async function recheck(call: Call, grant: Grant, refreshToken: string): Promise<Grant> {
  const login = openLogin(grant, refreshToken);
  if (!login) return grant;
  const known = await call.store.users.find({ issuer: call.config.issuerUrl, subject: grant.subject });
  const upstream = findUpstream(call, login.name);
  const provider = login.issuer ?? known?.provider ?? UNKNOWN_PROVIDER;
  if (!upstream || ![upstream.config.issuer, UNKNOWN_PROVIDER].includes(provider))
    return end(call, grant, "the identity provider is no longer configured");
  if (!login.refreshToken) return asLastKnown(call, grant, known);

  const account =
    known?.provider === upstream.config.issuer ? known : accountAt(call.config, upstream.config, grant.subject);
  const answer = await noteRenewal(call, upstream.config, account, await ask(call, upstream, login));
  const kept = keptLoginOf(call, known);
  if (known && kept?.grant?.id === grant.id) await settle(call, known, upstream, kept, answer);
  else if (answer.result === "refused") await askAgain(call, account, answer);
  else if (answer.result === "ok" && !kept)
    await keepLogin(call, grant.subject, {
      login: answer.login,
      clientId: upstream.config.clientId,
      grant: linkTo(refreshToken),
    });

  if (answer.result === "refused") return end(call, grant, answer.cause);
  if (answer.result !== "ok") return keepThroughOutage(call, grant, refreshToken, answer.login ?? login, answer.cause);
  if (answer.user && answer.user.subject !== grant.subject) return end(call, grant, "the user's name has changed");
  const email = login.wantsEmail && answer.claims ? emailOf(answer.claims) : undefined;
  return {
    ...grant,
    roles: answer.user?.roles ?? grant.roles,
    email: email ?? grant.email,
    upstream: sealLogin(refreshToken, answer.login),
    providerToken: sealProviderToken(call, answer.access),
  };
}
