import type { AccountPlace } from "../../store/accounts.js";
import { ACCOUNT_CACHE_MS } from "../../store/tables.js";
import type { Issuer } from "../context.js";
import { changeAccount, type OpenAccount, openAccount } from "./held-account.js";
import { refreshAccount } from "./refresh.js";
import { type AccountSecret, sealAccount } from "./sealed-account.js";

const EARLY_MS = 30_000;
const OUTAGE_PAUSE_MS = 5000;
const MAX_MISSING_SCOPES = 32;
/** RFC 6749, section 3.3. */
const SCOPE = /^[!#-[\]-~]{1,200}$/;

export interface AccountToken {
  readonly token: string;
  /** When to ask again. */
  readonly renewAt: number;
}

/** By the stored text that each began from. */
const renewals = new Map<string, Promise<AccountSecret | undefined>>();

/** A token that cannot be refreshed is sent until the backend refuses it. */
function dueAt({ refreshToken, obtainedAt = 0, expiresAt }: AccountSecret): number {
  if (!refreshToken || expiresAt === undefined) return Number.POSITIVE_INFINITY;
  return expiresAt - Math.min(EARLY_MS, (expiresAt - obtainedAt) / 10);
}

const tokenOf = (secret: AccountSecret): AccountToken => ({
  token: secret.accessToken,
  renewAt: Math.min(dueAt(secret), Date.now() + ACCOUNT_CACHE_MS),
});

function renew(issuer: Issuer, place: AccountPlace, stale: AccountSecret): Promise<AccountSecret | undefined> {
  return changeAccount(issuer, place, async (account, save) => {
    if (account?.secret.accessToken !== stale.accessToken || account.secret.obtainedAt !== stale.obtainedAt)
      return account?.secret;
    const renewed = await refreshAccount(issuer, place, account.secret);
    if (!renewed) await issuer.store.accounts.remove({ ...place, secret: account.row.secret });
    else if (await save(account, renewed)) return renewed;
    return (await openAccount(issuer, place))?.secret;
  });
}

/** It takes no signal, so a call that is cancelled cannot lose a rotated token. */
function renewOnce(issuer: Issuer, place: AccountPlace, { row, secret }: OpenAccount) {
  const renewal = renewals.get(row.secret) ?? renew(issuer, place, secret).finally(() => renewals.delete(row.secret));
  renewals.set(row.secret, renewal);
  return renewal;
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
  const account = await openAccount(issuer, place);
  if (!account) return undefined;
  const { accessToken, expiresAt = 0 } = account.secret;
  if (accessToken !== rejected && Date.now() < dueAt(account.secret)) return tokenOf(account.secret);
  try {
    const renewed = await renewOnce(issuer, place, account);
    return renewed && tokenOf(renewed);
  } catch (fault) {
    if (accessToken === rejected || Date.now() >= expiresAt) throw fault;
    return { token: accessToken, renewAt: Math.min(expiresAt, Date.now() + OUTAGE_PAUSE_MS) };
  }
}

/** After `insufficient_scope`: the next connection asks for these too. */
export function noteMissingScopes(issuer: Issuer, place: AccountPlace, scopes: readonly string[]): Promise<void> {
  return changeAccount(issuer, place, async (account, save) => {
    const noted = account?.secret.missingScopes ?? [];
    const added = new Set(scopes.filter((scope) => SCOPE.test(scope) && !noted.includes(scope)));
    if (!account?.secret.source || added.size === 0) return;
    await save(account, { ...account.secret, missingScopes: [...added, ...noted].slice(0, MAX_MISSING_SCOPES) });
  });
}

export function connectWithToken({ store, tokens }: Issuer, place: AccountPlace, token: string): Promise<void> {
  return store.accounts.connect(place, sealAccount(tokens.keys, place, { accessToken: token }));
}
