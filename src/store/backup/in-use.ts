import { existsSync } from "node:fs";
import { sql } from "kysely";
import { SYNC_INTERVAL_MS } from "../maintenance.js";
import { type DurableLocation, withDatabase } from "./database.js";

const WATCH_SECONDS = (3 * SYNC_INTERVAL_MS) / 1000;

/** Whether a server runs on the store. Ask before this process opens it. */
export async function isInUse(location: DurableLocation): Promise<boolean> {
  if ("file" in location)
    return existsSync(location.file) && (await import("../sqlite.js")).isOpenElsewhere(location.file);
  // A pooler's connections outlast its clients, so it is a server's polling that shows it.
  return withDatabase(location, (db) =>
    db.transaction().execute(async (trx) => {
      await sql`select pg_sleep(${WATCH_SECONDS})`.execute(trx);
      const { rows } = await sql`select 1 from pg_stat_activity
        where datname = current_database() and usename = session_user and backend_type = 'client backend'
          and pid <> pg_backend_pid() and query_start > now()`.execute(trx);
      return rows.length > 0;
    }),
  );
}
