import { setTimeout as delay } from "node:timers/promises";
import { HOUR_MS } from "../../base/duration.js";
import type { AccountPlace, StoredAccount } from "../../store/accounts.js";
import type { Issuer } from "../context.js";
import { revokeAtBackend } from "./disconnect.js";
import { type AccountSecret, purposeOf, sealAccount, unsealAccount } from "./sealed-account.js";

const RETRY_MS = 250;
const GIVE_UP_MS = 24 * HOUR_MS;

export interface OpenAccount {
  readonly row: StoredAccount;
  readonly secret: AccountSecret;
}

/** Resolves to false if the account has been removed or replaced in the meantime. */
export type SaveAccount = (account: OpenAccount, secret: AccountSecret) => Promise<boolean>;

/** Tokens that the store has failed to take, by the stored text that they follow. */
const unsaved = new Map<string, AccountSecret>();
const underWay = new Set<Promise<unknown>>();

/** Nothing if there is no account, or no key opens it. */
export async function openAccount({ store, tokens }: Issuer, place: AccountPlace): Promise<OpenAccount | undefined> {
  const row = await store.accounts.find(place);
  const secret = row && (unsaved.get(row.secret) ?? unsealAccount(tokens.keys, row));
  return secret && { row, secret };
}

async function write({ config, store, tokens }: Issuer, row: StoredAccount): Promise<boolean> {
  const secret = unsaved.get(row.secret);
  if (!secret) return true;
  const isSaved = await store.accounts.update(row, sealAccount(tokens.keys, row, secret));
  // Whoever removed the account could revoke only the tokens before these.
  if (!isSaved && !(await store.accounts.find(row))) await revokeAtBackend(config, row.url, secret);
  unsaved.delete(row.secret);
  return isSaved;
}

async function keepWriting(issuer: Issuer, row: StoredAccount): Promise<void> {
  const until = Date.now() + GIVE_UP_MS;
  while (unsaved.has(row.secret) && Date.now() < until) {
    await delay(RETRY_MS, undefined, { ref: false });
    await write(issuer, row).catch(() => undefined);
  }
}

/**
 * Reads and changes an account with every other process kept out, since a refresh token may work only once. What the
 * store fails to take is used from memory, and the lock is kept while it is tried again.
 */
export function changeAccount<T>(
  issuer: Issuer,
  place: AccountPlace,
  change: (account: OpenAccount | undefined, save: SaveAccount) => Promise<T>,
): Promise<T> {
  let retrying: Promise<void> | undefined;
  const save: SaveAccount = ({ row }, secret) => {
    unsaved.set(row.secret, secret);
    return write(issuer, row).catch(() => {
      retrying = keepWriting(issuer, row);
      return true;
    });
  };
  const outcome = new Promise<T>((resolve, reject) => {
    const work = async (): Promise<T> => {
      const result = await change(await openAccount(issuer, place), save);
      if (retrying) resolve(result);
      await retrying;
      return result;
    };
    issuer.store.spent.exclusively(purposeOf(place), work).then(resolve, reject);
  });
  underWay.add(outcome);
  return outcome.finally(() => underWay.delete(outcome));
}

/** Waits for the changes that are under way, so that a shutdown loses no rotated token. */
export const settleAccounts = (): Promise<unknown> => Promise.allSettled(underWay);
