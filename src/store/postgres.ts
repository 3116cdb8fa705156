import { type Dialect, PostgresDialect } from "kysely";
import { Pool } from "pg";

const TIMEOUT_MS = 5000;

export function postgresDialect(url: string): Dialect {
  const pool = new Pool({ connectionString: url, connectionTimeoutMillis: TIMEOUT_MS, query_timeout: TIMEOUT_MS });
  // A connection that breaks also fails the query that uses it, and the pool replaces it. Unheard, the event is fatal.
  const ignore = (): undefined => undefined;
  pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));
  return new PostgresDialect({ pool });
}
