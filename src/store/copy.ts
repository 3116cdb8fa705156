import { sql } from "kysely";
import { type Database, PROVIDERS_BACKFILLED, StoreError, type Tables } from "./tables.js";

/** The column that orders each durable table. Its type makes the compiler ask for every new one. */
const KEYS: Record<Exclude<keyof Tables, "counters" | "one_time">, string> = {
  clients: "id",
  grants: "id",
  refresh_tokens: "id",
  consents: "id",
  personal_tokens: "id",
  users: "id",
  approvals: "id",
  accounts: "id",
  backend_clients: "id",
  configured_clients: "id",
  servers: "id",
  revocations: "number",
  imports: "id",
  spent: "id",
};

const PAGE_ROWS = 1000;

async function copyTable(from: Database, to: Database, table: keyof typeof KEYS): Promise<number> {
  if (await to.selectFrom(table).selectAll().limit(1).executeTakeFirst()) {
    throw new StoreError(`the target is not empty (it has ${table}), so nothing was copied`);
  }
  const key = KEYS[table];
  const page = from.selectFrom(table).selectAll().orderBy(sql.ref(key)).limit(PAGE_ROWS);
  let count = 0;
  let rows = await page.execute();
  while (rows.length > 0) {
    await to.insertInto(table).values(rows).execute();
    count += rows.length;
    const last = rows.at(-1) as Record<string, unknown>;
    rows = await page.where(sql.ref(key), ">", last[key]).execute();
  }
  return count;
}

/** Copies all durable state into an empty store of the same version, whole or not at all. Gives each table's rows. */
export function copyState(source: Database, target: Database): Promise<Record<string, number>> {
  return source.transaction().execute((from) =>
    target.transaction().execute(async (to) => {
      // A server writes these as it starts, so they do not make the target one that has been in use.
      await to.deleteFrom("configured_clients").execute();
      await to.deleteFrom("imports").where("id", "=", PROVIDERS_BACKFILLED).execute();
      const counts: Record<string, number> = {};
      for (const table of Object.keys(KEYS) as (keyof typeof KEYS)[]) counts[table] = await copyTable(from, to, table);
      const changes = from.selectFrom("counters").selectAll().where("name", "in", ["revocations", "servers"]);
      for (const { name, value } of await changes.execute()) {
        // A server that already runs on the target looks only for numbers above the last that it saw.
        const present = await to.selectFrom("counters").select("value").where("name", "=", name).executeTakeFirst();
        if (present?.value) throw new StoreError("the target has been in use, so nothing was copied");
        await to.updateTable("counters").set({ value }).where("name", "=", name).execute();
      }
      return counts;
    }),
  );
}
