import { HOUR_MS } from "../base/duration.js";
import { idRanges, isNamedIn, type PageRange, paged } from "./queries.js";
import type { Database } from "./tables.js";

/** A dynamically registered client, under the names of RFC 7591. */
export interface Registration {
  readonly client_name?: string | undefined;
  readonly redirect_uris: readonly string[];
  readonly grant_types: readonly string[];
  readonly secret_digest?: string | undefined;
  readonly jwks?: object | undefined;
  readonly jwks_uri?: string | undefined;
}

/** Clients keep their id for good, and many cannot recover from losing it. So one that was used stays long. */
export const USED_CLIENT_MS = 365 * 86_400_000;
/** A registration this young may have a login under way. */
const PROTECTED_MS = HOUR_MS;
const RECOUNT_MS = 60_000;

export class Clients {
  readonly #db: Database;
  /** Counting reads the whole table, so it is done now and then, and kept up in between. */
  #size: { at: number; count: Promise<number>; added: number } | undefined;

  constructor(db: Database) {
    this.#db = db;
  }

  async find(id: string): Promise<Registration | undefined> {
    const row = await this.#db.selectFrom("clients").select("data").where("id", "=", id).executeTakeFirst();
    return row && JSON.parse(row.data);
  }

  /** False when there is no room. A full table gives up its oldest client that never logged anyone in. */
  async add(id: string, registration: Registration, unusedMs: number, capacity: number): Promise<boolean> {
    const now = Date.now();
    if (!(await this.#reserve(capacity)) && !(await this.#evictOne(now - PROTECTED_MS))) return false;
    const row = { id, data: JSON.stringify(registration), used: 0, created_at: now, expires_at: now + unusedMs };
    await this.#db.insertInto("clients").values(row).execute();
    return true;
  }

  async #reserve(capacity: number): Promise<boolean> {
    if (!this.#size || Date.now() - this.#size.at >= RECOUNT_MS) {
      const query = this.#db.selectFrom("clients").select(({ fn }) => fn.countAll().as("count"));
      const count = query.executeTakeFirstOrThrow().then((row) => Number(row.count));
      count.catch(() => {
        this.#size = undefined;
      });
      this.#size = { at: Date.now(), count, added: 0 };
    }
    const size = this.#size;
    if ((await size.count) + size.added >= capacity) return false;
    size.added++;
    return true;
  }

  async #evictOne(before: number): Promise<boolean> {
    const unused = this.#db.selectFrom("clients").select("id").where("used", "=", 0).where("created_at", "<", before);
    const oldest = unused.orderBy("created_at").limit(1);
    const { numDeletedRows } = await this.#db.deleteFrom("clients").where("id", "in", oldest).executeTakeFirst();
    return numDeletedRows > 0;
  }

  async list(page: PageRange): Promise<(Registration & { id: string })[]> {
    const rows = await paged(this.#db.selectFrom("clients").select(["id", "data"]), page).execute();
    return rows.map(({ id, data }) => ({ ...JSON.parse(data), id }));
  }

  async remove(id: string): Promise<boolean> {
    return (await this.#db.deleteFrom("clients").where("id", "=", id).executeTakeFirst()).numDeletedRows > 0;
  }

  async markUsed(id: string): Promise<void> {
    const change = { used: 1, expires_at: Date.now() + USED_CLIENT_MS };
    await this.#db.updateTable("clients").set(change).where("id", "=", id).execute();
  }

  async sweep(now: number): Promise<void> {
    const unused = this.#db
      .deleteFrom("clients")
      .where("expires_at", "<=", now)
      .where(({ not }) => not(isNamedIn("grants", "client_id", "clients.id")));
    for await (const range of idRanges(this.#db, "clients")) await unused.where(range).execute();
    this.#size = undefined;
  }
}
