import { lockTables } from "./backup/database.js";
import { type DurableTable, readCounters, rowsOf, tablesOf, writeCounters } from "./backup/pages.js";
import { type Database, PROVIDERS_BACKFILLED, StoreError } from "./tables.js";

/** The first table that shows that the store has been used. What a server writes as it starts does not count. */
export async function firstUsedTable(db: Database, format?: number): Promise<DurableTable | undefined> {
  for (const table of tablesOf(format)) {
    if (table === "configured_clients") continue;
    const all = db.selectFrom(table).selectAll().limit(1);
    const used = table === "imports" ? all.where("id", "!=", PROVIDERS_BACKFILLED) : all;
    if (await used.executeTakeFirst()) return table;
  }
  return undefined;
}

async function copyTable(from: Database, to: Database, table: DurableTable): Promise<number> {
  await to.deleteFrom(table).execute();
  let count = 0;
  for await (const rows of rowsOf(from, table)) {
    await to.insertInto(table).values(rows).execute();
    count += rows.length;
  }
  return count;
}

/** Copies all durable state into an empty store of the same version, whole or not at all. Gives each table's rows. */
export function copyState(source: Database, target: Database): Promise<Record<string, number>> {
  return source.transaction().execute((from) =>
    target.transaction().execute(async (to) => {
      await lockTables(to, tablesOf());
      const used = await firstUsedTable(to);
      if (used) throw new StoreError(`the target is not empty (it has ${used}), so nothing was copied`);
      // A server that already runs on the target looks only for numbers above the last that it saw.
      const { revocations, servers } = await readCounters(to);
      if (revocations || servers) throw new StoreError("the target has been in use, so nothing was copied");
      const counts: Record<string, number> = {};
      for (const table of tablesOf()) counts[table] = await copyTable(from, to, table);
      await writeCounters(to, await readCounters(from));
      return counts;
    }),
  );
}
