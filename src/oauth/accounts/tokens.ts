import { ACCOUNT_CACHE_MS, type AccountPlace } from "../../store/accounts.js";
import type { Issuer } from "../context.js";
import { sealAccount, unsealAccount } from "./sealed-account.js";

const MAX_MISSING_SCOPES = 32;

export interface AccountToken {
  readonly token: string;
  /** When to ask again. */
  readonly renewAt: number;
}

/**
 * The token to send to a backend. `rejected` is one that the backend has just answered with 401. Nothing if there is
 * no account, or no longer one. It throws in an outage.
 */
export async function accountToken(
  issuer: Issuer,
  place: AccountPlace,
  rejected?: string,
): Promise<AccountToken | undefined> {
  const account = await issuer.store.accounts.find(place);
  const secret = account && unsealAccount(issuer, account);
  if (!secret) return undefined;
  if (secret.accessToken !== rejected) return { token: secret.accessToken, renewAt: Date.now() + ACCOUNT_CACHE_MS };
  await issuer.store.accounts.remove({ ...place, secret: account.secret });
  return undefined;
}

/** After `insufficient_scope`: the next connection asks for these too. */
export async function noteMissingScopes(issuer: Issuer, place: AccountPlace, scopes: readonly string[]): Promise<void> {
  const account = await issuer.store.accounts.find(place);
  const secret = account && unsealAccount(issuer, account);
  if (!secret) return;
  const missingScopes = [...new Set([...scopes, ...(secret.missingScopes ?? [])])].slice(0, MAX_MISSING_SCOPES);
  await issuer.store.accounts.update(account, sealAccount(issuer, place, { ...secret, missingScopes }));
}

export function connectWithToken(issuer: Issuer, place: AccountPlace, token: string): Promise<void> {
  return issuer.store.accounts.connect(place, sealAccount(issuer, place, { accessToken: token }));
}
