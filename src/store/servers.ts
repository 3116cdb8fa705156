import { advance } from "./queries.js";
import type { Database, Tables } from "./tables.js";

/** A server that was added through the API. `id` is its name, and `headers` are encrypted. */
export type StoredServer = Tables["servers"];

export class Servers {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Changes whenever a server does. */
  async version(): Promise<number> {
    const query = this.#db.selectFrom("counters").select("value").where("name", "=", "servers");
    const { value } = await query.executeTakeFirstOrThrow();
    return value;
  }

  all(): Promise<StoredServer[]> {
    return this.#db.selectFrom("servers").selectAll().orderBy("id").execute();
  }

  /** Puts what `change` makes of a server in its place; nothing deletes it. Changes take turns, across replicas too. */
  async change(
    id: string,
    change: (present: StoredServer | undefined, count: number) => StoredServer | undefined,
  ): Promise<void> {
    await this.#db.transaction().execute(async (trx) => {
      await advance(trx, "servers", Date.now());
      const all = await trx.selectFrom("servers").selectAll().execute();
      const next = change(
        all.find((server) => server.id === id),
        all.length,
      );
      await trx.deleteFrom("servers").where("id", "=", id).execute();
      if (next) await trx.insertInto("servers").values(next).execute();
    });
  }

  /** The same headers under a newer key, which is no change to the server. */
  async reseal({ id, headers }: StoredServer, resealed: string): Promise<void> {
    await this.#db
      .updateTable("servers")
      .set({ headers: resealed })
      .where("id", "=", id)
      .where("headers", "=", headers)
      .execute();
  }
}
