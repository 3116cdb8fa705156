import { Kysely, type Logger } from "kysely";
import type { StoreLocation } from "./location.js";
import { migrate } from "./migrations.js";
import type { Database, Tables } from "./tables.js";

const MIGRATION_TIMEOUT_MS = 10 * 60_000;
const POLL_TIMEOUT_MS = { least: 2000, most: 5000 };
const LIFETIME_MS = { least: 2000, most: 10_000 };

/** The ways into a store that has the latest format. */
export interface Connections {
  readonly db: Database;
  /** For the poll of revocations, which must not wait behind other queries. */
  readonly reader: Database;
  /** Gives up those that are open, which may lead to a server that is no longer the primary. */
  renew(): void;
  close(): Promise<void>;
}

async function connectToFile(file: string | undefined, log: Logger): Promise<Connections> {
  const db = new Kysely<Tables>({ dialect: (await import("./sqlite.js")).sqliteDialect(file), log });
  await migrate(db).catch((fault) => db.destroy().then(() => Promise.reject(fault)));
  return { db, reader: db, renew: () => undefined, close: () => db.destroy() };
}

async function connectToServer(url: string, maxStaleMs: number, log: Logger): Promise<Connections> {
  const { postgresDialect } = await import("./postgres.js");
  // Within the time for which revocations may be unknown, a connection is found to be useless, and a new one answers.
  const halfWithin = ({ least, most }: typeof LIFETIME_MS): number => Math.min(Math.max(maxStaleMs / 2, least), most);
  const [lifetimeMs, timeoutMs] = [halfWithin(LIFETIME_MS), halfWithin(POLL_TIMEOUT_MS)];
  const usual = postgresDialect(url, { lifetimeMs });
  const polling = postgresDialect(url, { maxConnections: 1, lifetimeMs, timeoutMs, connectMs: POLL_TIMEOUT_MS.most });
  const db = new Kysely<Tables>({ dialect: usual, log });
  const reader = new Kysely<Tables>({ dialect: polling });
  const patient = new Kysely<Tables>({
    dialect: postgresDialect(url, { maxConnections: 1, timeoutMs: MIGRATION_TIMEOUT_MS }),
  });
  await migrate(db, { writer: patient })
    .catch((fault) => db.destroy().then(() => Promise.reject(fault)))
    .finally(() => patient.destroy());
  return {
    db,
    reader,
    renew() {
      usual.dropConnections();
      polling.dropConnections();
    },
    close: async () => void (await Promise.all([db.destroy(), reader.destroy()])),
  };
}

export function connect(location: StoreLocation, maxStaleMs: number, log: Logger): Promise<Connections> {
  return "file" in location ? connectToFile(location.file, log) : connectToServer(location.postgres, maxStaleMs, log);
}
