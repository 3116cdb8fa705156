import { Kysely } from "kysely";
import { Accounts } from "./accounts.js";
import { Approvals } from "./approvals.js";
import { BackendClients } from "./backend-clients.js";
import { Clients } from "./clients.js";
import { ConfiguredClients } from "./configured-clients.js";
import { Consents } from "./consents.js";
import { Grants } from "./grants.js";
import type { StoreLocation } from "./location.js";
import { migrate } from "./migrations.js";
import { OneTimeValues } from "./one-time-values.js";
import { PersonalTokens } from "./personal-tokens.js";
import { Revocations } from "./revocations.js";
import { Servers } from "./servers.js";
import { type Database, StoreError, type Tables } from "./tables.js";
import { Users } from "./users.js";

export const SYNC_INTERVAL_MS = 250;
const SWEEP_INTERVAL_MS = 60_000;

/** The durable state. Nothing resolves before it is committed. */
export class Store {
  readonly db: Database;
  readonly clients: Clients;
  readonly configuredClients: ConfiguredClients;
  readonly users: Users;
  readonly consents: Consents;
  readonly grants: Grants;
  readonly personalTokens: PersonalTokens;
  readonly approvals: Approvals;
  readonly accounts: Accounts;
  readonly backendClients: BackendClients;
  readonly servers: Servers;
  readonly oneTime: OneTimeValues;
  readonly spent: OneTimeValues;
  readonly revocations: Revocations;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  private constructor(db: Database) {
    this.db = db;
    this.revocations = new Revocations(db);
    this.clients = new Clients(db);
    this.configuredClients = new ConfiguredClients(db);
    this.users = new Users(db, this.revocations);
    this.consents = new Consents(db);
    this.grants = new Grants(db, this.revocations);
    this.personalTokens = new PersonalTokens(db, this.revocations);
    this.approvals = new Approvals(db);
    this.accounts = new Accounts(db, this.revocations);
    this.backendClients = new BackendClients(db);
    this.servers = new Servers(db);
    this.oneTime = new OneTimeValues(db, "one_time");
    this.spent = new OneTimeValues(db, "spent");
  }

  static async open(location: StoreLocation): Promise<Store> {
    const embedded = "file" in location;
    let db: Database | undefined;
    try {
      const dialect = embedded
        ? (await import("./sqlite.js")).sqliteDialect(location.file)
        : (await import("./postgres.js")).postgresDialect(location.postgres);
      db = new Kysely<Tables>({ dialect });
      await migrate(db, embedded);
      const store = new Store(db);
      await store.revocations.sync();
      return store;
    } catch (fault) {
      await db?.destroy();
      const { message, code } = fault as NodeJS.ErrnoException;
      throw new StoreError(
        `the store (${embedded ? location.file : "PostgreSQL"}) cannot be opened: ${message || code}`,
      );
    }
  }

  /** Follows other processes' changes, and sweeps, until closed. `report` hears how each round went. */
  maintain(report: (fault?: Error) => void, onServers: (version: number) => Promise<void>): void {
    let sweptAt = Date.now();
    const round = async (): Promise<void> => {
      await this.revocations.sync();
      await onServers(await this.servers.version());
      if (Date.now() - sweptAt < SWEEP_INTERVAL_MS) return;
      sweptAt = Date.now();
      await this.sweep(sweptAt);
    };
    const again = (fault?: Error): void => {
      if (this.#closed) return;
      report(fault);
      this.#timer = setTimeout(() => round().then(() => again(), again), SYNC_INTERVAL_MS).unref();
    };
    again();
  }

  async sweep(now: number): Promise<void> {
    this.revocations.forgetExpired(now);
    for (const table of [
      "one_time",
      "spent",
      "refresh_tokens",
      "grants",
      "consents",
      "personal_tokens",
      "revocations",
      "approvals",
    ] as const) {
      await this.db.deleteFrom(table).where("expires_at", "<=", now).execute();
    }
    await this.personalTokens.sweep();
    await this.clients.sweep(now);
    await this.users.sweep(now);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.db.destroy();
  }
}
