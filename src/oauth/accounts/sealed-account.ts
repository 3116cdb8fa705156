import type { AccountPlace, StoredAccount } from "../../store/accounts.js";
import type { Issuer } from "../context.js";

/** What is kept, encrypted, of a user's account at a backend. */
export interface AccountSecret {
  readonly accessToken: string;
  /** What the backend has since asked for, and the next connection is to include. */
  readonly missingScopes?: readonly string[] | undefined;
}

/** A key of its own for each place, so that a row which is copied to another opens nothing. */
const purposeOf = ({ subject, server, url }: AccountPlace): string =>
  `account ${JSON.stringify([subject, server, url])}`;

export const sealAccount = ({ tokens }: Issuer, place: AccountPlace, secret: AccountSecret): string =>
  tokens.keys.seal(purposeOf(place), secret);

export const unsealAccount = ({ tokens }: Issuer, account: StoredAccount): AccountSecret | undefined =>
  tokens.keys.unseal(purposeOf(account), account.secret);
