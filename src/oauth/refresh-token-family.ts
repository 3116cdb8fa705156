// A refresh token is `FAMILY~LINK`. The digest of FAMILY is its grant's id, so a spent token leads to its grant for as
// long as that lives, with no row kept for it. An imported token has no `~`, and is a FAMILY by itself.

import { deriveKey, digest } from "../base/secrets.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { RefreshToken } from "../store/grants.js";

const MIN_DEFAULT_FAMILY_SECONDS = 90 * 86_400;

export const familyOf = (token: string): string => token.replace(/~[\w-]{43}$/, "");

export const grantIdOf = (token: string): string => digest(familyOf(token));

/** Only the holder of the token can make its successor again, and only while the store has the salt. */
export function successorOf(token: string, salt: string): string {
  return `${familyOf(token)}~${deriveKey(token, `successor ${salt}`).toString("base64url")}`;
}

export function familyExpiresAt(config: OauthAsConfig, createdAt: number): number {
  const fallback = Math.max(config.refreshTokenTtlSeconds, MIN_DEFAULT_FAMILY_SECONDS);
  return createdAt + (config.refreshFamilyTtlSeconds ?? fallback) * 1000;
}

export function refreshTokenRecord(config: OauthAsConfig, token: string, createdAt: number): RefreshToken {
  const expiresAt = Math.min(Date.now() + config.refreshTokenTtlSeconds * 1000, familyExpiresAt(config, createdAt));
  return { id: digest(token), expiresAt };
}

/** When an access token that is issued now, or to a retry within the grace, expires at the latest. */
export function accessUntil({ accessTokenTtlSeconds, refreshReuseGraceSeconds }: OauthAsConfig): number {
  return Date.now() + (accessTokenTtlSeconds + refreshReuseGraceSeconds) * 1000;
}
