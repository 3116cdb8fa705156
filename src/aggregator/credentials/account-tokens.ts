import { accountPlaceOf } from "../../decision/accounts.js";
import type { Snapshot } from "../../decision/snapshot.js";
import type { AccountPlace } from "../../store/accounts.js";
import { ACCOUNT_CACHE_MS, accountKey } from "../../store/tables.js";
import type { Access } from "../access.js";
import { NoAccount } from "./no-credential.js";
import type { AccountToken, TokenIssuer } from "./token-issuer.js";

/** The number of the latest revocation that this process knows. Changes of accounts are among those. */
export const latestChange = ({ ownTokens }: Snapshot): number => ownTokens?.store.revocations.latest ?? 0;

/** Whether the caller has since connected or disconnected an account: at this server, or with none, at any. */
export function hasAccountChanged({ snapshot, caller }: Access, since: number, server?: string): boolean {
  return snapshot.ownTokens?.store.revocations.isAfter(accountKey(caller.subject, server), since) ?? false;
}

/** The token of one user's own account at one backend. */
export class AccountTokens {
  readonly #server: string;
  readonly #url: string;
  readonly #issuer: TokenIssuer;
  readonly #access: () => Access;
  #cached: (AccountToken & { readonly asOf: number }) | undefined;

  constructor(server: string, url: string, issuer: TokenIssuer, access: () => Access) {
    this.#server = server;
    this.#url = url;
    this.#issuer = issuer;
    this.#access = access;
  }

  /** A session can outlast the entry that it was opened for, and must not get the token for the next one's URL. */
  async #place({ snapshot, caller }: Access): Promise<AccountPlace | undefined> {
    const place = await accountPlaceOf(snapshot, caller, this.#server);
    return place?.url === this.#url ? place : undefined;
  }

  /** Throws `NoAccount` if there is none. `rejected` is one that the backend has just refused. */
  async get(rejected?: string): Promise<string> {
    const access = this.#access();
    const cached = this.#cached;
    const isFresh = cached && Date.now() < cached.renewAt && !hasAccountChanged(access, cached.asOf, this.#server);
    if (isFresh && cached.token !== rejected) return cached.token;

    const asOf = latestChange(access.snapshot);
    const place = await this.#place(access);
    const found = place && (await this.#issuer.accountToken(access, place, rejected));
    this.#cached = found && {
      token: found.token,
      renewAt: Math.min(found.renewAt, Date.now() + ACCOUNT_CACHE_MS),
      asOf,
    };
    if (!found) throw new NoAccount(this.#server, rejected === undefined ? "missing" : "refused");
    return found.token;
  }

  async scopeRefusal(challenge: string): Promise<NoAccount | undefined> {
    if (!/\berror\s*=\s*"?insufficient_scope\b/i.test(challenge)) return undefined;
    const [, quoted, bare] = /(?:^|[\s,])scope\s*=\s*(?:"([^"]*)"|([^\s,]+))/i.exec(challenge) ?? [];
    const scopes = (quoted ?? bare ?? "").split(" ").filter((scope) => scope !== "");
    const access = this.#access();
    const place = await this.#place(access);
    if (place && scopes.length > 0) await this.#issuer.noteMissingScopes(access, place, scopes);
    return new NoAccount(this.#server, "scope");
  }
}
