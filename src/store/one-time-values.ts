import { setTimeout as delay } from "node:timers/promises";
import { sql } from "kysely";
import { digest } from "../base/secrets.js";
import { deleteInBatches } from "./queries.js";
import type { Database } from "./tables.js";

/** The longest that a process which has died keeps a lock. */
const LEASE_MS = 30_000;
const RETRY_MS = 25;

/** Short-lived values that work once, such as authorization codes. Keys are stored as digests. */
export class OneTimeValues {
  readonly #db: Database;
  readonly #table: "one_time" | "spent";

  constructor(db: Database, table: "one_time" | "spent") {
    this.#table = table;
    this.#db = db;
  }

  /** False if the key is there already, which is how a replay shows. */
  async put(key: string, value: unknown, expiresAt: number): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto(this.#table)
      .values({ id: digest(key), data: JSON.stringify(value), expires_at: expiresAt })
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirst();
    return numInsertedOrUpdatedRows === 1n;
  }

  async peek<T>(key: string): Promise<T | undefined> {
    const row = await this.#db.selectFrom(this.#table).selectAll().where("id", "=", digest(key)).executeTakeFirst();
    return row && Date.now() < row.expires_at ? JSON.parse(row.data) : undefined;
  }

  /** Does the work once no other caller, in any replica, is at work under this key. */
  async exclusively<T>(key: string, work: () => Promise<T>): Promise<T> {
    const lease = this.#db.deleteFrom(this.#table).where("id", "=", digest(`lease ${key}`));
    let until = Date.now() + LEASE_MS;
    while (!(await this.put(`lease ${key}`, true, until))) {
      await delay(RETRY_MS);
      await lease.where("expires_at", "<=", Date.now()).execute();
      until = Date.now() + LEASE_MS;
    }
    try {
      return await work();
    } finally {
      // The work's result must not be lost over a lease, which runs out by itself.
      await lease
        .where("expires_at", "=", until)
        .execute()
        .catch(() => undefined);
    }
  }

  /** Leases and the marks against replays, which hold only `true`, stay. */
  async takeAll(): Promise<void> {
    await deleteInBatches(this.#db, this.#table, sql`data != 'true'`);
  }

  /** Of any number of callers, one gets the value. */
  async take<T>(key: string): Promise<T | undefined> {
    const row = await this.#db.deleteFrom(this.#table).where("id", "=", digest(key)).returningAll().executeTakeFirst();
    return row && Date.now() < row.expires_at ? JSON.parse(row.data) : undefined;
  }
}
