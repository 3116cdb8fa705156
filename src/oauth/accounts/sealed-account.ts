import type { OauthClient } from "../../base/oauth-client/client.js";
import type { AuthorizationServer } from "../../base/oauth-client/discovery.js";
import type { TokenAnswer } from "../../base/token-request.js";
import type { OwnKeys } from "../../identity/own-keys.js";
import type { AccountPlace, StoredAccount } from "../../store/accounts.js";

// These are kept encrypted in the store, so their keys are a stored format.

export interface BackendClient extends OauthClient {
  readonly kind: "configured" | "document" | "registered";
}

/** Where an account's tokens came from. They are refreshed and revoked there, whatever the backend names later. */
export interface TokenSource {
  readonly server: AuthorizationServer;
  readonly client: BackendClient;
  /** `auth.issuer`, if there was one. */
  readonly configuredIssuer: string | undefined;
  readonly resource: string | undefined;
  readonly scopes: readonly string[];
}

export interface AccountSecret {
  readonly accessToken: string;
  readonly refreshToken?: string | undefined;
  readonly obtainedAt?: number;
  readonly expiresAt?: number | undefined;
  /** A pasted token has none. */
  readonly source?: TokenSource;
  /** What the backend has since asked for, and the next connection is to include. */
  readonly missingScopes?: readonly string[] | undefined;
}

/** A server that gives no new refresh token leaves the old one good. */
export function withTokens(earlier: Partial<AccountSecret>, answer: TokenAnswer): AccountSecret {
  const obtainedAt = Date.now();
  return {
    ...earlier,
    accessToken: answer.access_token,
    refreshToken: answer.refresh_token ?? earlier.refreshToken,
    obtainedAt,
    expiresAt: answer.expires_in && obtainedAt + answer.expires_in * 1000,
  };
}

/** Each place has a key of its own, so a row that is copied to another does not open. */
export const purposeOf = ({ subject, server, url }: AccountPlace): string =>
  `account ${JSON.stringify([subject, server, url])}`;

export const sealAccount = (keys: OwnKeys, place: AccountPlace, secret: AccountSecret): string =>
  keys.seal(purposeOf(place), secret);

export const unsealAccount = (keys: OwnKeys, account: StoredAccount): AccountSecret | undefined =>
  keys.unseal(purposeOf(account), account.secret);
