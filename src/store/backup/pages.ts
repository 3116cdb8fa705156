import { sql } from "kysely";
import { MIGRATIONS } from "../migrations.js";
import { BATCH_ROWS } from "../queries.js";
import type { Database, Tables } from "../tables.js";

export type DurableTable = Exclude<keyof Tables, "counters" | "one_time">;
export type Row = Record<string, string | number | null>;
export type RowCounts = Partial<Record<DurableTable, number>>;

/** Some rows of one table, in the order of its key. */
export interface Page {
  readonly table: DurableTable;
  readonly rows: readonly Row[];
}

/** The counters that go with the rows. The others describe one database. */
export interface Counters {
  readonly revocations: number;
  readonly servers: number;
}

/** The column that orders each durable table. Its type makes the compiler ask for every new one. */
const KEYS: Record<DurableTable, string> = {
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

/** Each may hold the megabytes of a call's arguments. */
const PAGE_APPROVALS = 20;

export const keyOf = (table: DurableTable): string => KEYS[table];

/** The durable tables that a store of this format has. */
export function tablesOf(format = MIGRATIONS.length): DurableTable[] {
  const statements = MIGRATIONS.slice(0, format).flat();
  const isMade = (table: string): boolean => statements.some((text) => text.startsWith(`create table ${table} `));
  return (Object.keys(KEYS) as DurableTable[]).filter(isMade);
}

export async function* rowsOf<Table extends DurableTable>(db: Database, table: Table): AsyncIterable<Tables[Table][]> {
  const key = sql.ref(KEYS[table]);
  const limit = table === "approvals" ? PAGE_APPROVALS : BATCH_ROWS;
  const page = db.selectFrom<DurableTable>(table).selectAll().orderBy(key).limit(limit);
  let rows = await page.execute();
  while (rows.length > 0) {
    yield rows as Tables[Table][];
    rows = await page.where(key, ">", (rows.at(-1) as Row)[KEYS[table]]).execute();
  }
}

export async function* pagesOf(db: Database, format: number): AsyncIterable<Page> {
  for (const table of tablesOf(format)) for await (const rows of rowsOf(db, table)) yield { table, rows };
}

export const noRows = (format: number): RowCounts => Object.fromEntries(tablesOf(format).map((table) => [table, 0]));

export async function readCounters(db: Database): Promise<Counters> {
  const rows = await db.selectFrom("counters").selectAll().execute();
  const read = (counter: keyof Counters): number => rows.find(({ name }) => name === counter)?.value ?? 0;
  return { revocations: read("revocations"), servers: read("servers") };
}

export async function writeCounters(db: Database, counters: Counters): Promise<void> {
  for (const [name, value] of Object.entries(counters))
    await db.updateTable("counters").set({ value }).where("name", "=", name).execute();
}
