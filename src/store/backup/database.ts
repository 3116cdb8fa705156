// Opens a store as it is, with no migration, for work that may take minutes.
import { Kysely, sql } from "kysely";
import { formatOf, MIGRATIONS } from "../migrations.js";
import { isEmbedded } from "../queries.js";
import { type Database, StoreError, type Tables } from "../tables.js";

/** A store that outlasts its process. */
export type DurableLocation = { readonly postgres: string } | { readonly file: string };

const TIMEOUT_MS = 30 * 60_000;

/** A failed connection to a name with several addresses has a code and no message. */
export const causeOf = (fault: unknown): string =>
  (fault as Error).message || String((fault as NodeJS.ErrnoException).code);

/** A SQLite file that is not there is created. */
export async function withDatabase<T>(location: DurableLocation, work: (db: Database) => Promise<T>): Promise<T> {
  const dialect =
    "file" in location
      ? (await import("../sqlite.js")).sqliteDialect(location.file)
      : (await import("../postgres.js")).postgresDialect(location.postgres, { timeoutMs: TIMEOUT_MS });
  const db = new Kysely<Tables>({ dialect });
  try {
    return await work(db);
  } finally {
    await db.destroy();
  }
}

/** Reads the store as it was at one moment, and holds up no writer. */
export function inSnapshot<T>(db: Database, read: (snapshot: Database) => Promise<T>): Promise<T> {
  return db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only").execute(read);
}

/** Keeps other writers out until the transaction ends, as SQLite does by itself. Readers go on. */
export async function lockTables(trx: Database, tables: readonly (keyof Tables)[]): Promise<void> {
  if (isEmbedded(trx)) return;
  await sql`lock table ${sql.join([...tables, "counters"].map(sql.table))} in exclusive mode`.execute(trx);
}

/** A later format may have tables that this release does not know, and would leave out. */
export function requireKnownFormat(format: number, holder: string): void {
  if (format <= MIGRATIONS.length) return;
  throw new StoreError(
    `${holder} has format version ${format}, and this release knows up to ${MIGRATIONS.length}; use a newer release`,
  );
}

/** Nothing for a database that holds no store. */
export async function knownFormatOf(db: Database, holder: string): Promise<number | undefined> {
  const format = (await formatOf(db))?.format;
  if (format) requireKnownFormat(format, holder);
  return format || undefined;
}

/** Throws if SQLite finds a fault in its pages or indexes. PostgreSQL has no such check built in. */
export async function requireIntact(db: Database, holder: string): Promise<void> {
  if (!isEmbedded(db)) return;
  const { rows } = await sql<{ integrity_check: string }>`pragma integrity_check(1)`.execute(db);
  const finding = rows[0]?.integrity_check;
  if (finding !== "ok") throw new StoreError(`${holder} is damaged: ${finding?.replace(/\s+/g, " ")}`);
}
