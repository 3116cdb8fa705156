import { LRUCache } from "lru-cache";
import { matching, paged } from "./queries.js";
import type { Revocation, Revocations } from "./revocations.js";
import { ACCOUNT_CACHE_MS, accountKey, type Database, type Tables } from "./tables.js";

/** Whose account it is, and where. `subject` is one of the built-in server's. */
export interface AccountPlace {
  readonly subject: string;
  readonly server: string;
  readonly url: string;
}

export interface StoredAccount extends AccountPlace {
  /** Its tokens, encrypted. */
  readonly secret: string;
  readonly connectedAt: number;
}

const idOf = ({ subject, server }: Pick<AccountPlace, "subject" | "server">): string =>
  JSON.stringify([subject, server]);

const accountOf = ({ subject, server, url, secret, connected_at }: Tables["accounts"]): StoredAccount => ({
  subject,
  server,
  url,
  secret,
  connectedAt: connected_at,
});

const announcements = ({ subject, server }: AccountPlace): Revocation[] =>
  [accountKey(subject), accountKey(subject, server)].map((id) => ({ id, expiresAt: Date.now() + ACCOUNT_CACHE_MS }));

/** Users' own accounts at backends. Connecting and disconnecting reach every replica as revocations do. */
export class Accounts {
  readonly #db: Database;
  readonly #revocations: Revocations;
  /** The latest revocation that was known when each was last found. */
  readonly #found = new LRUCache<string, number>({ max: 20_000, ttl: ACCOUNT_CACHE_MS });

  constructor(db: Database, revocations: Revocations) {
    this.#db = db;
    this.#revocations = revocations;
  }

  /** An account for another URL is none. */
  async find(place: AccountPlace): Promise<StoredAccount | undefined> {
    const filter = matching({ id: idOf(place), url: place.url });
    const row = await this.#db.selectFrom("accounts").selectAll().where(filter).executeTakeFirst();
    return row && accountOf(row);
  }

  /** It asks the database only about an account that it has not found, or that has changed since. */
  async has(place: AccountPlace): Promise<boolean> {
    const key = idOf(place) + place.url;
    const asOf = this.#found.get(key);
    if (asOf !== undefined && !this.#revocations.isAfter(accountKey(place.subject, place.server), asOf)) return true;
    const { latest } = this.#revocations;
    const isThere = (await this.find(place)) !== undefined;
    this.#found.set(key, isThere ? latest : undefined);
    return isThere;
  }

  async list(filter: { subject?: string; server?: string }): Promise<StoredAccount[]> {
    return (await this.#db.selectFrom("accounts").selectAll().where(matching(filter)).execute()).map(accountOf);
  }

  async *all(): AsyncIterable<StoredAccount> {
    const page = (after?: string) =>
      paged(this.#db.selectFrom("accounts").selectAll(), { after, limit: 200 }).execute();
    for (let rows = await page(); rows.length > 0; rows = await page(rows.at(-1)?.id)) yield* rows.map(accountOf);
  }

  /** It takes the place of any account that the user had at that server. */
  async connect(place: AccountPlace, secret: string): Promise<void> {
    const { subject, server, url } = place;
    const content = { url, secret, connected_at: Date.now() };
    await this.#revocations.revoke(async (trx) => {
      const insert = trx.insertInto("accounts").values({ id: idOf(place), subject, server, ...content });
      await insert.onConflict((conflict) => conflict.column("id").doUpdateSet(content)).execute();
      return announcements(place);
    });
  }

  /** Stores new tokens for the same account. False if it has changed or gone since it was read. */
  async update(account: StoredAccount, secret: string): Promise<boolean> {
    const update = this.#db.updateTable("accounts").set({ secret });
    const { numUpdatedRows } = await update
      .where(matching({ id: idOf(account), secret: account.secret }))
      .executeTakeFirst();
    return numUpdatedRows === 1n;
  }

  /** Resolves to those that were removed. With `secret`, an account that has changed since stays. */
  async remove(filter: { subject?: string; server?: string; url?: string; secret?: string }): Promise<StoredAccount[]> {
    let removed: StoredAccount[] = [];
    await this.#revocations.revoke(async (trx) => {
      removed = (await trx.deleteFrom("accounts").where(matching(filter)).returningAll().execute()).map(accountOf);
      return removed.flatMap(announcements);
    });
    return removed;
  }

  /** The URLs other than this one for which a server has accounts. */
  async otherUrls(server: string, url: string): Promise<string[]> {
    const query = this.#db.selectFrom("accounts").select("url").distinct().where("server", "=", server);
    return (await query.where("url", "!=", url).execute()).map((row) => row.url);
  }
}
