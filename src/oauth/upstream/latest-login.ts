// Each user's latest login at a provider is kept, so that the server can ask about them when no client refreshes.

import { seal } from "../../base/secrets.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import type { UserRecord } from "../../store/users.js";
import type { Issuer } from "../context.js";
import type { UpstreamLogin } from "./upstream-client.js";

const MAX_RECHECK_SECONDS = 300;
export const LATEST_LOGIN_PURPOSE = "kept login";

export interface LatestLogin {
  readonly login: UpstreamLogin;
  /** Our client at the provider, for which the login was made. Absent: not known. */
  readonly clientId?: string | undefined;
  /** When the user logged in. */
  readonly since?: number | undefined;
  /** When the user's last console session ends. */
  readonly sessionUntil?: number | undefined;
  /** The connector's grant that has the same login, and the key of its copy. A renewal must replace both. */
  readonly grant?: { readonly id: string; readonly key: string } | undefined;
  /** Whether a response has been missed, which may have spent the refresh token. */
  readonly mayBeSpent?: boolean | undefined;
}

export const nextRecheckAt = ({ accessTokenTtlSeconds }: OauthAsConfig): number =>
  Date.now() + Math.min(accessTokenTtlSeconds, MAX_RECHECK_SECONDS) * 1000;

/** A provider's refresh token may work only once, so all that use or replace a user's logins hold this lock. */
export function withUserLock<T>({ store }: Issuer, subject: string, work: () => Promise<T>): Promise<T> {
  return store.oneTime.exclusively(`user ${subject}`, work);
}

export function latestLoginOf({ tokens }: Issuer, user: UserRecord | undefined): LatestLogin | undefined {
  return user?.login === undefined ? undefined : tokens.keys.unseal(LATEST_LOGIN_PURPOSE, user.login);
}

export async function findLatestLogin(issuer: Issuer, subject: string): Promise<LatestLogin | undefined> {
  return latestLoginOf(issuer, await issuer.store.users.find({ issuer: issuer.config.issuerUrl, subject }));
}

export async function saveLatestLogin(
  { config, store, tokens }: Issuer,
  subject: string,
  latest: LatestLogin,
): Promise<void> {
  if (!latest.login.refreshToken) return;
  await store.users.saveLogin(
    { issuer: config.issuerUrl, subject },
    tokens.keys.seal(LATEST_LOGIN_PURPOSE, latest),
    nextRecheckAt(config),
  );
}

/** Brings the kept logins under the key that signs, and counts them. */
export async function resealLatestLogins({ config, store, tokens }: Issuer, signal: AbortSignal): Promise<number> {
  if (config.upstreams.length === 0) return 0;
  return store.users.replaceLogins((login) => tokens.keys.reseal(LATEST_LOGIN_PURPOSE, login), signal);
}

/** Gives the connector's grant, if it is still there, the refresh token that has replaced its own. */
export async function shareWithGrant({ store }: Issuer, { login, grant: link }: LatestLogin): Promise<void> {
  const grant = link && (await store.grants.find(link.id));
  if (grant) await store.grants.update({ ...grant, upstream: seal(Buffer.from(link.key, "base64"), login) });
}
