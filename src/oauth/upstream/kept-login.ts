// Each user's latest login at a provider is kept, so that the server can ask about them when no client refreshes.

import { seal } from "../../base/secrets.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import type { UserRecord } from "../../store/users.js";
import type { Issuer } from "../call.js";
import type { UpstreamLogin } from "./provider.js";

const MAX_ASK_SECONDS = 300;
const PURPOSE = "kept login";

export interface KeptLogin {
  readonly login: UpstreamLogin;
  /** Our client at the provider, for which the login was made. Absent: not known. */
  readonly clientId?: string | undefined;
  /** When the user logged in. */
  readonly since?: number | undefined;
  /** When the user's last console session ends. */
  readonly sessionUntil?: number | undefined;
  /** The connector's grant that has the same login, and the key of its copy. A renewal must replace both. */
  readonly grant?: { readonly id: string; readonly key: string } | undefined;
  /** Whether an answer has been missed, which may have spent the refresh token. */
  readonly mayBeSpent?: boolean | undefined;
}

export const nextAskAt = ({ accessTokenTtlSeconds }: OauthAsConfig): number =>
  Date.now() + Math.min(accessTokenTtlSeconds, MAX_ASK_SECONDS) * 1000;

/** A provider's refresh token may work only once, so all that use or replace a user's logins take turns. */
export function inUsersTurn<T>({ store }: Issuer, subject: string, work: () => Promise<T>): Promise<T> {
  return store.oneTime.exclusively(`user ${subject}`, work);
}

export function keptLoginOf({ tokens }: Issuer, user: UserRecord | undefined): KeptLogin | undefined {
  return user?.login === undefined ? undefined : tokens.keys.unseal(PURPOSE, user.login);
}

export async function findKeptLogin(issuer: Issuer, subject: string): Promise<KeptLogin | undefined> {
  return keptLoginOf(issuer, await issuer.store.users.find({ issuer: issuer.config.issuerUrl, subject }));
}

export async function keepLogin({ config, store, tokens }: Issuer, subject: string, kept: KeptLogin): Promise<void> {
  if (!kept.login.refreshToken) return;
  await store.users.keepLogin(
    { issuer: config.issuerUrl, subject },
    tokens.keys.seal(PURPOSE, kept),
    nextAskAt(config),
  );
}

/** Gives the connector's grant, if it is still there, the refresh token that has replaced its own. */
export async function shareWithGrant({ store }: Issuer, { login, grant: link }: KeptLogin): Promise<void> {
  const grant = link && (await store.grants.find(link.id));
  if (grant) await store.grants.update({ ...grant, upstream: seal(Buffer.from(link.key, "base64"), login) });
}
