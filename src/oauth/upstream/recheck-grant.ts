// At each refresh, a grant that rests on an upstream login is checked again with that provider.
import { deriveKey, seal, unseal } from "../../base/secrets.js";
import { providerUserOf } from "../../identity/subjects.js";
import type { Grant, RefreshToken } from "../../store/grants.js";
import { UNKNOWN_PROVIDER } from "../../store/tables.js";
import type { ProviderUser, UserRecord } from "../../store/users.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { emailOf } from "../openid/email.js";
import { familyOf, grantIdOf } from "../refresh-token-family.js";
import { type LatestLogin, latestLoginOf, saveLatestLogin, withUserLock } from "./latest-login.js";
import { sealProviderToken } from "./provider-token.js";
import { applyRefreshOutcome, recheckWithLatestLogin } from "./recheck-user.js";
import { isOverdue, type RefusedRefresh, refreshUpstreamLogin } from "./refresh-login.js";
import { findUpstream } from "./start-login.js";
import type { UpstreamLogin } from "./upstream-client.js";
import { recordRefresh, suspendUser } from "./user-status.js";

const RETRY_SECONDS = 60;

/** The provider's refresh token is encrypted under the client's, of which the store has only a digest. */
const keyOf = (refreshToken: string): Buffer => deriveKey(familyOf(refreshToken), "upstream login");

export const sealLogin = (refreshToken: string, login: UpstreamLogin): string => seal(keyOf(refreshToken), login);

const linkTo = (refreshToken: string): LatestLogin["grant"] => ({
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

async function revokeGrant(context: EndpointContext, grant: Grant, cause: string): Promise<never> {
  await context.store.grants.revoke("id", grant.id);
  context.event.revoked = true;
  throw new OauthError("invalid_grant", `${cause}; log in again`);
}

/** A grant whose provider gives no answer stands for a while. After that it waits, unspent, for the provider. */
async function keepThroughOutage(
  context: EndpointContext,
  grant: Grant,
  refreshToken: string,
  login: UpstreamLogin,
  cause: string,
): Promise<Grant> {
  context.event.cause = cause;
  const lastRefresh = Math.min(Date.now(), grant.accessUntil - context.config.accessTokenTtlSeconds * 1000);
  const dated = { ...login, confirmedAt: login.confirmedAt ?? lastRefresh };
  const updated = { ...grant, upstream: sealLogin(refreshToken, dated) };
  if (!isOverdue(context, dated)) return updated;
  await context.store.grants.update(updated);
  const message = `${login.name} has not confirmed the login for too long; try again later`;
  throw new OauthError("temporarily_unavailable", message, { detail: cause, retryAfter: RETRY_SECONDS });
}

/** A login with which the provider cannot be asked follows what it has said at the user's later ones. */
async function asLastKnown(context: EndpointContext, grant: Grant, known: UserRecord | undefined): Promise<Grant> {
  if (known && known.suspendedAt >= grant.createdAt)
    return revokeGrant(context, grant, "the user has been turned away");
  return { ...grant, roles: known?.roles ?? grant.roles };
}

/** The refusal of an older login may be about that login alone, so the user's latest has the last word. */
async function confirmRefusal(
  context: EndpointContext,
  providerUser: ProviderUser,
  { code }: RefusedRefresh,
): Promise<void> {
  const result = await recheckWithLatestLogin(context, providerUser.subject);
  // Dex keeps one refresh token for each user, and refuses the one before it in these words.
  const wasReplaced = result !== undefined && code === "invalid_request";
  if (result !== "ok" && !wasReplaced) await suspendUser(context, providerUser);
}

/** Stores the grant for a login at a provider. Where that is the user's latest login, the two stay in step from now on. */
export function addGrantWithLogin(
  context: EndpointContext,
  grant: Grant,
  token: string,
  login: UpstreamLogin,
  refresh: RefreshToken | undefined,
): Promise<Grant> {
  return withUserLock(context, grant.subject, async () => {
    const known = await context.store.users.find({ issuer: context.config.issuerUrl, subject: grant.subject });
    const isAnother = known?.providerId !== undefined && known.providerId.sub !== login.sub;
    const hasEnded = (known?.suspendedAt ?? 0) > (login.confirmedAt ?? 0);
    if (isAnother || hasEnded || findUpstream(context, login.name)?.config.issuer !== login.issuer)
      throw new OauthError("invalid_grant", "the login at the identity provider no longer counts; log in again");
    const latest = latestLoginOf(context, known);
    const isLatest = latest !== undefined && latest.since === login.confirmedAt;
    const withLogin = { ...grant, upstream: sealLogin(token, isLatest ? latest.login : login) };
    await context.store.grants.add(withLogin, refresh);
    if (isLatest) await saveLatestLogin(context, grant.subject, { ...latest, grant: linkTo(token) });
    return withLogin;
  });
}

/** The grant as the user's provider now sees it, for the caller to store under the user's lock. A refusal revokes it. */
export async function recheckGrant(context: EndpointContext, grant: Grant, refreshToken: string): Promise<Grant> {
  const login = openLogin(grant, refreshToken);
  if (!login) return grant;
  const known = await context.store.users.find({ issuer: context.config.issuerUrl, subject: grant.subject });
  const upstream = findUpstream(context, login.name);
  const provider = login.issuer ?? known?.provider ?? UNKNOWN_PROVIDER;
  if (!upstream || ![upstream.config.issuer, UNKNOWN_PROVIDER].includes(provider))
    return revokeGrant(context, grant, "the identity provider is no longer configured");
  if (!login.refreshToken) return asLastKnown(context, grant, known);

  const providerUser =
    known?.provider === upstream.config.issuer ? known : providerUserOf(context.config, upstream.config, grant.subject);
  const outcome = await recordRefresh(
    context,
    upstream.config,
    providerUser,
    await refreshUpstreamLogin(context, upstream, login),
  );
  const latest = latestLoginOf(context, known);
  if (known && latest?.grant?.id === grant.id) await applyRefreshOutcome(context, known, upstream, latest, outcome);
  else if (outcome.result === "refused") await confirmRefusal(context, providerUser, outcome);
  else if (outcome.result === "ok" && !latest)
    await saveLatestLogin(context, grant.subject, {
      login: outcome.login,
      clientId: upstream.config.clientId,
      grant: linkTo(refreshToken),
    });

  if (outcome.result === "refused") return revokeGrant(context, grant, outcome.cause);
  if (outcome.result !== "ok")
    return keepThroughOutage(context, grant, refreshToken, outcome.login ?? login, outcome.cause);
  if (outcome.user && outcome.user.subject !== grant.subject)
    return revokeGrant(context, grant, "the user's name has changed");
  const email = login.wantsEmail && outcome.claims ? emailOf(outcome.claims) : undefined;
  return {
    ...grant,
    roles: outcome.user?.roles ?? grant.roles,
    email: email ?? grant.email,
    upstream: sealLogin(refreshToken, outcome.login),
    providerToken: sealProviderToken(context, outcome.access),
  };
}
