import type { JsonObject } from "../../base/json.js";
import type { TokenAnswer } from "../../base/token-request.js";
import type { GrantAuth } from "../../config/schema/backend-auth.js";
import type { AccountPlace } from "../../store/accounts.js";
import type { Access } from "../access.js";

export type GrantedToken = Pick<TokenAnswer, "access_token" | "expires_in">;

export interface AccountToken {
  readonly token: string;
  readonly renewAt: number;
}

/** What the aggregator needs of the built-in authorization server. Each method rejects where none is configured. */
export interface TokenIssuer {
  /** The token of a user's own account, and when to ask again. Nothing if there is none. `rejected` has just got 401. */
  accountToken(access: Access, place: AccountPlace, rejected?: string): Promise<AccountToken | undefined>;
  /** The next time that the user connects, these scopes are asked for too. */
  noteMissingScopes(access: Access, place: AccountPlace, scopes: readonly string[]): Promise<void>;
  /** A short-lived JWT that says who the caller is, with these claims added. */
  signAssertion(access: Access, claims: JsonObject, typ?: string): Promise<string>;
  /** The caller's token for a backend whose `auth` names no outside endpoint (RFC 8693). */
  exchangeToken(access: Access, auth: GrantAuth, resource: string): Promise<GrantedToken>;
  /** The access token of the provider at which the caller logged in, if `tokenUrl` is that provider's. */
  providerToken(access: Access, tokenUrl: string): Promise<string | undefined>;
}
