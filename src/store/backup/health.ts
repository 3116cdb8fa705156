import { sql } from "kysely";
import { randomSecret } from "../../base/secrets.js";
import { type Database, StoreError } from "../tables.js";
import { requireIntact } from "./database.js";
import { keyOf, type Page, pagesOf, type Row, readCounters, tablesOf } from "./pages.js";

function isJson(text: unknown): boolean {
  try {
    JSON.parse(String(text));
    return true;
  } catch {
    return false;
  }
}

const JSON_COLUMNS = ["data", "roles", "provider_id"];

const isReadable = (row: Row): boolean => JSON_COLUMNS.every((column) => isJson(row[column] ?? null));

/** Reads every row, shows it to `visit`, and gives their number. Throws at the first sign of damage. */
export async function readEveryRow(snapshot: Database, format: number, visit: (page: Page) => void): Promise<number> {
  await requireIntact(snapshot, "the file");
  const counters = await readCounters(snapshot);
  let count = 0;
  for await (const page of pagesOf(snapshot, format)) {
    const { table, rows } = page;
    const unreadable = rows.find((row) => !isReadable(row));
    if (unreadable) throw new StoreError(`the row ${unreadable[keyOf(table)]} of ${table} holds damaged JSON`);
    if (table === "revocations" && Number(rows.at(-1)?.number) > counters.revocations)
      throw new StoreError("the counter of revocations is behind their table");
    if (table === "servers" && counters.servers === 0)
      throw new StoreError("the counter of servers is behind their table");
    visit(page);
    count += rows.length;
  }
  return count;
}

/** Throws unless every table may be written, and a commit succeeds. It leaves nothing behind. */
export async function tryWrites(db: Database, format: number): Promise<void> {
  const id = randomSecret();
  await db.transaction().execute(async (trx) => {
    for (const name of tablesOf(format)) {
      const [table, key] = [sql.table(name), sql.ref(keyOf(name))];
      await sql`insert into ${table} select * from ${table} where 1 = 0`.execute(trx);
      await sql`update ${table} set ${key} = ${key} where 1 = 0`.execute(trx);
      await sql`delete from ${table} where 1 = 0`.execute(trx);
    }
    await sql`update counters set value = value where 1 = 0`.execute(trx);
    await trx.insertInto("spent").values({ id, data: "true", expires_at: 0 }).execute();
  });
  await db.deleteFrom("spent").where("id", "=", id).execute();
}
