import { type Dialect, type Driver, PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler } from "kysely";
import { parsePostgresUrl } from "../config/postgres-url/parse.js";
import { Connector } from "./postgres/connect.js";
import { Pool } from "./postgres/pool.js";
import type { Session } from "./postgres/session.js";

export interface PostgresOptions {
  readonly maxConnections?: number;
  /** For each of getting a connection and running a statement. The server's own timeouts follow from it. */
  readonly timeoutMs?: number;
  /** For opening a connection, where that is to differ. */
  readonly connectMs?: number;
  /** An older connection is not handed out again, so that an address which has come to mean another server is noticed. */
  readonly lifetimeMs?: number;
}

export interface PostgresDialect extends Dialect {
  /** No connection that is open now runs another statement. One that is under way may finish. */
  dropConnections(): void;
}

export function postgresDialect(
  url: string,
  { maxConnections = 10, timeoutMs = 5000, connectMs = timeoutMs, lifetimeMs = 10_000 }: PostgresOptions = {},
): PostgresDialect {
  const connector = new Connector(parsePostgresUrl(url, process.env), connectMs);
  const pool = new Pool(() => connector.connect(), { maxConnections, timeoutMs, lifetimeMs });
  const driver: Driver = {
    init: async () => undefined,
    acquireConnection: () => pool.acquire(),
    beginTransaction: (session: Session, settings) => session.begin(settings),
    commitTransaction: (session: Session) => session.commit(),
    rollbackTransaction: (session: Session) => session.rollback(),
    releaseConnection: async (session: Session) => pool.release(session),
    destroy: () => pool.end(),
  };
  return {
    createDriver: () => driver,
    createAdapter: () => new PostgresAdapter(),
    createQueryCompiler: () => new PostgresQueryCompiler(),
    createIntrospector: (db) => new PostgresIntrospector(db),
    dropConnections: () => pool.drop(),
  };
}
