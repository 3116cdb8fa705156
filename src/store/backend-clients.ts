import { matching } from "./queries.js";
import type { Database, Tables } from "./tables.js";

type Row = Tables["backend_clients"];

/** What mcp-authz is at backends' authorization servers. Each record is encrypted. */
export class BackendClients {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  async find(id: string): Promise<string | undefined> {
    return (await this.#db.selectFrom("backend_clients").selectAll().where("id", "=", id).executeTakeFirst())?.secret;
  }

  list(): Promise<Row[]> {
    return this.#db.selectFrom("backend_clients").selectAll().execute();
  }

  async put(id: string, secret: string): Promise<void> {
    const insert = this.#db.insertInto("backend_clients").values({ id, secret });
    await insert.onConflict((conflict) => conflict.column("id").doUpdateSet({ secret })).execute();
  }

  /** One that has changed since it was read stays as it is. */
  async update(row: Row, secret: string): Promise<void> {
    await this.#db.updateTable("backend_clients").set({ secret }).where(matching(row)).execute();
  }
}
