import { removeMadeBy } from "./personal-tokens.js";
import { idRanges, matching, oneBatchOf, type PageRange, paged, untilDone } from "./queries.js";
import type { Revocations } from "./revocations.js";
import { CLOCK_MARGIN_MS, type Database, type Tables } from "./tables.js";

export const MAX_LOGINS_PER_USER = 100;
/** A store from before that bound may hold any number, and a login should not wait for them all. */
const MAX_ENDED_AT_ONCE = 100;

export interface Email {
  readonly address: string;
  /** Absent where whoever named the address did not say. */
  readonly verified?: boolean | undefined;
}

/** What one login gave one client. Its refresh tokens are a family, and its access tokens carry its id. */
export interface Grant {
  readonly id: string;
  readonly clientId: string;
  readonly subject: string;
  readonly roles: readonly string[];
  /** Absent in an imported grant, which has the defaults. */
  readonly scopes?: readonly string[] | undefined;
  readonly resources?: readonly string[] | undefined;
  /** Kept only for a client that may read it. */
  readonly email?: Email | undefined;
  /** The login at an identity provider that it rests on, encrypted. */
  readonly upstream?: string | undefined;
  /** That provider's access token, encrypted, where a backend's token is exchanged for it. */
  readonly providerToken?: string | undefined;
  readonly createdAt: number;
  /** When the last of its access tokens expires, and so how long a revocation must be remembered. */
  readonly accessUntil: number;
}

export interface RefreshToken {
  /** The token's digest. */
  readonly id: string;
  readonly expiresAt: number;
}

export interface StoredRefreshToken extends RefreshToken {
  /** With `salt` and the token itself, its successor can be made again. */
  readonly use?: { readonly at: number; readonly salt: string } | undefined;
}

export function grantRow(grant: Grant, refreshUntil = 0): Tables["grants"] {
  const { id, clientId, subject, createdAt, ...data } = grant;
  const expires_at = Math.max(grant.accessUntil, refreshUntil);
  return { id, client_id: clientId, subject, data: JSON.stringify(data), created_at: createdAt, expires_at };
}

function grantOf({ id, client_id, subject, data, created_at }: Tables["grants"]): Grant {
  return { ...JSON.parse(data), id, clientId: client_id, subject, createdAt: created_at };
}

export function tokenRow(grantId: string, { id, expiresAt }: RefreshToken): Tables["refresh_tokens"] {
  return { id, grant_id: grantId, used_at: null, salt: null, expires_at: expiresAt };
}

/**
 * The logins that a user has too many, given all of them with the newest first. Those of the client that has the most
 * go first, and of equals the oldest, so one client's logins push out its own before any other's.
 */
function surplus(logins: readonly Pick<Tables["grants"], "id" | "client_id">[]): string[] {
  const counts = new Map<string, number>();
  const ranked = logins.map(({ id, client_id }) => {
    const newer = counts.get(client_id) ?? 0;
    counts.set(client_id, newer + 1);
    return { id, newer };
  });
  return ranked
    .sort((a, b) => a.newer - b.newer)
    .slice(MAX_LOGINS_PER_USER)
    .map(({ id }) => id);
}

export class Grants {
  readonly #db: Database;
  readonly #revocations: Revocations;

  constructor(db: Database, revocations: Revocations) {
    this.#db = db;
    this.#revocations = revocations;
  }

  /** Stores a login, and ends those that its user then has too many. */
  async add(grant: Grant, token: RefreshToken | undefined): Promise<void> {
    await this.#db.transaction().execute(async (trx) => {
      await trx.insertInto("grants").values(grantRow(grant, token?.expiresAt)).execute();
      if (token) await trx.insertInto("refresh_tokens").values(tokenRow(grant.id, token)).execute();
    });
    await this.#trim(grant);
  }

  async #trim({ id, subject, clientId }: Grant): Promise<void> {
    const others = await this.#db
      .selectFrom("grants")
      .select(["id", "client_id"])
      .where("subject", "=", subject)
      .where("id", "!=", id)
      .where("expires_at", ">", Date.now())
      .orderBy("created_at", "desc")
      .execute();
    const ended = surplus([{ id, client_id: clientId }, ...others]).slice(-MAX_ENDED_AT_ONCE);
    for (const each of ended) await this.revoke("id", each);
    if (ended.length > 0) await this.#db.deleteFrom("refresh_tokens").where("grant_id", "in", ended).execute();
  }

  async find(id: string): Promise<Grant | undefined> {
    const query = this.#db.selectFrom("grants").selectAll().where("id", "=", id).where("expires_at", ">", Date.now());
    const row = await query.executeTakeFirst();
    return row && grantOf(row);
  }

  async list(filter: { subject?: string | undefined }, page?: PageRange): Promise<Grant[]> {
    const live = this.#db.selectFrom("grants").selectAll().where(matching(filter)).where("expires_at", ">", Date.now());
    return (await paged(live, page).execute()).map(grantOf);
  }

  /** Changes what a grant says, and not how long it lasts. */
  async update(grant: Grant): Promise<void> {
    await this.#db
      .updateTable("grants")
      .set({ data: grantRow(grant).data })
      .where("id", "=", grant.id)
      .execute();
  }

  /** Replaces each `providerToken` for which `change` gives another, unless its grant has changed meanwhile. Counts them. */
  async replaceProviderTokens(change: (token: string) => string | undefined, signal: AbortSignal): Promise<number> {
    let count = 0;
    for await (const range of idRanges(this.#db, "grants")) {
      for (const row of await this.#db.selectFrom("grants").selectAll().where(range).execute()) {
        signal.throwIfAborted();
        const grant = grantOf(row);
        const providerToken = grant.providerToken && change(grant.providerToken);
        if (!providerToken) continue;
        const update = this.#db.updateTable("grants").set({ data: grantRow({ ...grant, providerToken }).data });
        await update.where(matching({ id: row.id, data: row.data })).execute();
        count++;
      }
    }
    return count;
  }

  async findToken(id: string): Promise<StoredRefreshToken | undefined> {
    const row = await this.#db.selectFrom("refresh_tokens").selectAll().where("id", "=", id).executeTakeFirst();
    if (!row) return undefined;
    const use = row.used_at === null ? undefined : { at: row.used_at, salt: row.salt ?? "" };
    return { id, expiresAt: row.expires_at, use };
  }

  /**
   * Spends a token, and stores its successor and the grant as it now is. The spent one is kept until `keepUntil`.
   * False, with nothing changed, if it was spent already.
   */
  rotate(grant: Grant, spent: { id: string; salt: string; keepUntil: number }, next: RefreshToken): Promise<boolean> {
    return this.#db.transaction().execute(async (trx) => {
      const { numUpdatedRows } = await trx
        .updateTable("refresh_tokens")
        .set({ used_at: Date.now(), salt: spent.salt, expires_at: spent.keepUntil })
        .where("id", "=", spent.id)
        .where("used_at", "is", null)
        .executeTakeFirst();
      if (numUpdatedRows === 0n) return false;
      const { data, expires_at } = grantRow(grant, next.expiresAt);
      const change = trx.updateTable("grants").set({ data, expires_at }).where("id", "=", grant.id);
      if ((await change.executeTakeFirst()).numUpdatedRows === 0n) return false;
      await trx.insertInto("refresh_tokens").values(tokenRow(grant.id, next)).execute();
      return true;
    });
  }

  /** Ends the grants that have this value, with all their tokens. Resolves to how many there were. */
  revoke(column: "id" | "client_id" | "subject", value: string): Promise<number> {
    return untilDone(() => this.#revokeBatch({ [column]: value }, 0));
  }

  /** One whose access tokens have all expired leaves no revocation, of which a large store would have too many. */
  revokeAll(): Promise<number> {
    return untilDone(() => this.#revokeBatch({}, Date.now() - CLOCK_MARGIN_MS));
  }

  async #revokeBatch(filter: object, announcedFrom: number): Promise<number> {
    let count = 0;
    await this.#revocations.revoke(async (trx) => {
      const batch = oneBatchOf(trx, "grants", matching(filter));
      const grants = (await trx.deleteFrom("grants").where(batch).returningAll().execute()).map(grantOf);
      count = grants.length;
      if (count === 0) return [];
      const ids = grants.map(({ id }) => id);
      const inUse = grants.filter(({ accessUntil }) => accessUntil >= announcedFrom);
      return [
        ...inUse.map(({ id, accessUntil }) => ({ id, expiresAt: accessUntil })),
        ...(await removeMadeBy(trx, ids)),
      ];
    });
    return count;
  }
}
