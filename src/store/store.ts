import { sql } from "kysely";
import { Accounts } from "./accounts.js";
import { Approvals } from "./approvals.js";
import { BackendClients } from "./backend-clients.js";
import { Clients } from "./clients.js";
import { StoreClock } from "./clock.js";
import { ConfiguredClients } from "./configured-clients.js";
import { type Connections, connect } from "./connections.js";
import { Consents } from "./consents.js";
import { Grants } from "./grants.js";
import type { StoreLocation } from "./location.js";
import { type MaintenanceObserver, maintain } from "./maintenance.js";
import { OneTimeValues } from "./one-time-values.js";
import { PersonalTokens } from "./personal-tokens.js";
import { deleteInBatches } from "./queries.js";
import { type HistoryChange, Revocations } from "./revocations.js";
import { Servers } from "./servers.js";
import { type Database, StoreError } from "./tables.js";
import { Users } from "./users.js";
import { WriteHealth } from "./write-health.js";

const EXPIRING = [
  "one_time",
  "spent",
  "refresh_tokens",
  "grants",
  "consents",
  "personal_tokens",
  "revocations",
  "approvals",
] as const;

export interface StoreOptions {
  /** `store.maxStaleSeconds`, in milliseconds. */
  readonly maxStaleMs?: number;
  readonly onHistoryChange?: (change: HistoryChange) => void;
}

/** The durable state. Nothing resolves before it is committed. */
export class Store {
  readonly db: Database;
  readonly clock: StoreClock;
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
  readonly #connections: Connections;
  readonly #writes: WriteHealth;
  readonly #closed = new AbortController();

  private constructor(connections: Connections, writes: WriteHealth, options: StoreOptions) {
    const { db } = connections;
    const clock = new StoreClock(db);
    this.#connections = connections;
    this.#writes = writes;
    this.db = db;
    this.clock = clock;
    this.revocations = new Revocations({
      connections,
      clock,
      onHistoryChange: (change) => options.onHistoryChange?.(change),
    });
    this.clients = new Clients(db);
    this.configuredClients = new ConfiguredClients(db);
    this.users = new Users(db, this.revocations);
    this.consents = new Consents(db);
    this.grants = new Grants(db, this.revocations);
    this.personalTokens = new PersonalTokens(db, this.revocations);
    this.approvals = new Approvals(db, clock, this.revocations);
    this.accounts = new Accounts(db, this.revocations);
    this.backendClients = new BackendClients(db);
    this.servers = new Servers(db);
    this.oneTime = new OneTimeValues(db, "one_time");
    this.spent = new OneTimeValues(db, "spent");
  }

  static async open(location: StoreLocation, options: StoreOptions = {}): Promise<Store> {
    const writes = new WriteHealth();
    let connections: Connections | undefined;
    try {
      connections = await connect(location, options.maxStaleMs ?? 30_000, writes.observe);
      const store = new Store(connections, writes, options);
      await store.revocations.sync();
      return store;
    } catch (fault) {
      await connections?.close();
      const { message, code } = fault as NodeJS.ErrnoException;
      throw new StoreError(
        `the store (${"file" in location ? location.file : "PostgreSQL"}) cannot be opened: ${message || code}`,
      );
    }
  }

  /** Follows other processes' changes, and sweeps, until closed. */
  maintain(observer: MaintenanceObserver, onServers: (version: number) => Promise<void>): void {
    const chores = {
      poll: () => this.revocations.sync(),
      followServers: () => onServers(this.revocations.serversVersion),
      probeWrites: () => this.#writes.probe(this.db),
      sweep: () => this.sweep(this.clock.earliest()),
    };
    maintain(chores, observer, this.#closed.signal);
  }

  async sweep(now: number): Promise<void> {
    this.revocations.forgetExpired(now);
    for (const table of EXPIRING) await deleteInBatches(this.db, table, sql`expires_at <= ${now}`);
    await this.personalTokens.sweep();
    await this.clients.sweep(now);
    await this.users.sweep(now);
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await this.#connections.close();
  }
}
