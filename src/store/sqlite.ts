import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import {
  type CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type QueryResult,
  type SqliteDatabase,
  SqliteDialect,
  SqliteDriver,
  type TransactionSettings,
} from "kysely";
import Libsql from "libsql";
import { LRUCache } from "lru-cache";

const LOCK_WAIT_MS = 5000;
const LOCK_RETRY_MS = 5;
const CHECKPOINT_INTERVAL_MS = 1000;
/** Other processes cannot write while the last checkpoint waits for their readers. */
const LAST_CHECKPOINT_WAIT_MS = 250;

/**
 * Keeps the database's own file up with its write-ahead log, and gives the function that closes it. SQLite alone does
 * so only every 1,000 pages and at its close, which libsql puts off until every statement has been collected.
 */
function keepCheckpointed(native: Libsql.Database): () => void {
  const timer = setInterval(() => {
    try {
      if (!native.inTransaction) native.exec("pragma wal_checkpoint(passive)");
    } catch {
      // Every commit is safe in the log, and the next round tries again.
    }
  }, CHECKPOINT_INTERVAL_MS).unref();
  return () => {
    clearInterval(timer);
    if (!native.open) return;
    try {
      if (native.inTransaction) native.exec("rollback");
      native.exec(`pragma busy_timeout = ${LAST_CHECKPOINT_WAIT_MS}; pragma wal_checkpoint(truncate)`);
    } catch (fault) {
      process.emitWarning(`the store's file is not whole without its -wal file: ${(fault as Error).message}`);
    }
    native.close();
  };
}

/**
 * Takes the write lock before any statement that writes. libsql leaves a prepared statement that finds the database
 * busy active, and then nothing more is committed. The wait for the lock does not hold the event loop up.
 */
class LockFirstDriver extends SqliteDriver {
  readonly #native: Libsql.Database;

  constructor(native: Libsql.Database) {
    // A statement holds native memory until it is collected, so each is prepared once.
    const statements = new LRUCache<string, object>({ max: 200, memoMethod: (text) => native.prepare(text) });
    super({
      database: { close: keepCheckpointed(native), prepare: (text: string) => statements.memo(text) } as SqliteDatabase,
    });
    this.#native = native;
  }

  override async acquireConnection(): Promise<DatabaseConnection> {
    const inner = await super.acquireConnection();
    const executeQuery = async <Row>(query: CompiledQuery): Promise<QueryResult<Row>> => {
      if (this.#native.inTransaction || query.query.kind === "SelectQueryNode") return inner.executeQuery(query);
      await this.beginTransaction();
      try {
        const result = await inner.executeQuery<Row>(query);
        await this.commitTransaction();
        return result;
      } finally {
        await this.rollbackTransaction();
      }
    };
    return { executeQuery, streamQuery: (...args) => inner.streamQuery(...args) };
  }

  /** A transaction that is `read only` sees one moment, and holds up no writer. */
  override async beginTransaction(_connection?: DatabaseConnection, settings?: TransactionSettings): Promise<void> {
    if (settings?.accessMode === "read only") return void this.#native.exec("begin deferred");
    const deadline = performance.now() + LOCK_WAIT_MS;
    while (true) {
      try {
        this.#native.exec("begin immediate");
        return;
      } catch (fault) {
        if ((fault as { code?: string }).code !== "SQLITE_BUSY" || performance.now() > deadline) throw fault;
      }
      await delay(LOCK_RETRY_MS);
    }
  }

  override async commitTransaction(): Promise<void> {
    this.#native.exec("commit");
  }

  override async rollbackTransaction(): Promise<void> {
    if (this.#native.inTransaction) this.#native.exec("rollback");
  }
}

/** The embedded store, in a file or, with none, in memory. A commit is on the disk before it returns. */
export function sqliteDialect(file: string | undefined): Dialect {
  if (file !== undefined) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    closeSync(openSync(file, "a", 0o600));
  }
  const native = new Libsql(file ?? ":memory:");
  const pragmas = [`busy_timeout = ${LOCK_WAIT_MS}`, "journal_mode = wal", "synchronous = full", "temp_store = memory"];
  for (const pragma of [...pragmas, "busy_timeout = 2"]) native.exec(`pragma ${pragma}`);
  const dialect = new SqliteDialect({ database: native as unknown as SqliteDatabase });
  return Object.assign(dialect, { createDriver: () => new LockFirstDriver(native) });
}

/** Whether another process has the database open. Each holds a shared lock for as long as it does. */
export function isOpenElsewhere(file: string): boolean {
  const native = new Libsql(file);
  try {
    native.exec("pragma locking_mode = exclusive; begin exclusive; rollback");
    return false;
  } catch (fault) {
    if ((fault as { code?: string }).code === "SQLITE_BUSY") return true;
    throw fault;
  } finally {
    native.close();
  }
}
