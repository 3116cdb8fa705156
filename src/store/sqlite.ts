import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { CompiledQuery, type DatabaseConnection, type Dialect, type SqliteDatabase, SqliteDialect } from "kysely";
import Libsql from "libsql";
import { LRUCache } from "lru-cache";

/** The embedded store, in a file or, with none, in memory. A commit is on the disk before it returns. */
export function sqliteDialect(file: string | undefined): Dialect {
  if (file !== undefined) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    closeSync(openSync(file, "a", 0o600));
  }
  const native = new Libsql(file ?? ":memory:");
  for (const pragma of ["busy_timeout = 5000", "journal_mode = wal", "synchronous = full", "temp_store = memory"]) {
    native.exec(`pragma ${pragma}`);
  }
  // A statement holds native memory until it is collected, so each is prepared once.
  const statements = new LRUCache<string, object>({ max: 200, memoMethod: (text) => native.prepare(text) });
  const database = { close: () => native.close(), prepare: (text: string) => statements.memo(text) } as SqliteDatabase;
  const dialect = new SqliteDialect({ database });
  const driver = dialect.createDriver();
  // With a plain `begin`, a transaction that reads and then writes fails at once if another process has written.
  driver.beginTransaction = async (connection: DatabaseConnection): Promise<void> => {
    await connection.executeQuery(CompiledQuery.raw("begin immediate"));
  };
  return Object.assign(dialect, { createDriver: () => driver });
}
