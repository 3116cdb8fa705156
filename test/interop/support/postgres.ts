import { Kysely, sql } from "kysely";
import { postgresDialect } from "../../../src/store/postgres.js";
import { atEnd } from "../../support/stack.js";

/** A server, relay or pooler that is ended with the test file. */
export async function started(starting) {
  const server = await starting;
  atEnd(server.end);
  return server;
}

/** `row` runs SQL, and gives its first row. */
export function openDatabase(url, options = {}) {
  const dialect = postgresDialect(url, options);
  const db = new Kysely({ dialect });
  atEnd(() => db.destroy());
  const row = async (text, on = db) => (await sql.raw(text).execute(on)).rows[0];
  return { db, dialect, row };
}
