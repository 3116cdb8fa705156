import { sql } from "kysely";
import { type Database, StoreError } from "./tables.js";

const TIME = "double precision not null";

/** Each entry takes the store one version on, in SQL that SQLite and PostgreSQL both run. Only ever append. */
export const MIGRATIONS: readonly (readonly string[])[] = [
  [
    `create table clients (id text primary key, data text not null, used integer not null,
       created_at ${TIME}, expires_at ${TIME})`,
    "create index clients_by_expiry on clients (expires_at)",
    "create index clients_by_use on clients (used, created_at)",
    `create table grants (id text primary key, client_id text not null, subject text not null, data text not null,
       created_at ${TIME}, expires_at ${TIME})`,
    "create index grants_by_client on grants (client_id)",
    "create index grants_by_subject on grants (subject)",
    "create index grants_by_expiry on grants (expires_at)",
    `create table refresh_tokens (id text primary key, grant_id text not null, used_at double precision, salt text,
       expires_at ${TIME})`,
    "create index refresh_tokens_by_expiry on refresh_tokens (expires_at)",
    `create table consents (id text primary key, client_id text not null, subject text not null, data text not null,
       expires_at ${TIME})`,
    "create index consents_by_subject on consents (subject)",
    `create table revocations (number double precision primary key, id text not null,
       revoked_at ${TIME}, expires_at ${TIME})`,
    "insert into counters values ('revocations', 0)",
    `create table spent (id text primary key, data text not null, expires_at ${TIME})`,
    "create table imports (id text primary key)",
  ],
  [
    `create table personal_tokens (id text primary key, digest text not null unique, issuer text not null,
       subject text not null, data text not null, used_at double precision, expires_at double precision)`,
    "create index personal_tokens_by_subject on personal_tokens (subject)",
    "create table servers (id text primary key, url text not null, headers text not null)",
    "insert into counters values ('servers', 0)",
  ],
  [
    `create table users (id text primary key, issuer text not null, subject text not null, provider text,
       name text not null, roles text, status text not null, provider_id text, turned_away_at ${TIME},
       seen_at ${TIME}, login text, ask_at double precision)`,
    "create index users_by_subject on users (subject)",
    "create index users_by_name on users (name)",
    "create index users_by_ask on users (ask_at)",
    "create table configured_clients (id text primary key)",
    "alter table personal_tokens add column grant_id text",
    "alter table personal_tokens add column client_id text",
    "create index personal_tokens_by_grant on personal_tokens (grant_id)",
    "create index refresh_tokens_by_grant on refresh_tokens (grant_id)",
  ],
  [
    `create table approvals (id text primary key, call_key text unique, issuer text not null, subject text not null,
       client_id text, status text not null, approver text, data text not null, arguments text, size integer not null,
       changed_at ${TIME}, expires_at ${TIME})`,
    "create index approvals_by_subject on approvals (subject)",
    "create index approvals_by_expiry on approvals (expires_at)",
  ],
  [
    `create table accounts (id text primary key, subject text not null, server text not null, url text not null,
       secret text not null, connected_at ${TIME})`,
    "create index accounts_by_subject on accounts (subject)",
    "create index accounts_by_server on accounts (server)",
    "create table backend_clients (id text primary key, secret text not null)",
  ],
];

/** An arbitrary number, on which replicas that start together wait for each other. */
const MIGRATION_LOCK = 0x6d6370;

/** Brings the store to the latest version, in one transaction. */
export async function migrate(db: Database, embedded: boolean, migrations = MIGRATIONS): Promise<void> {
  await db.transaction().execute(async (trx) => {
    const run = (statement: string): Promise<unknown> => sql.raw(statement).execute(trx);
    if (!embedded) await run(`select pg_advisory_xact_lock(${MIGRATION_LOCK})`);
    await run("create table if not exists counters (name text primary key, value double precision not null)");
    await run("insert into counters values ('schema', 0) on conflict do nothing");
    const { value } = await trx
      .selectFrom("counters")
      .selectAll()
      .where("name", "=", "schema")
      .executeTakeFirstOrThrow();
    if (value > migrations.length) {
      throw new StoreError(`it has format version ${value}, and this release reads up to ${migrations.length}`);
    }
    for (const statement of migrations.slice(value).flat()) await run(statement);
    await trx.updateTable("counters").set({ value: migrations.length }).where("name", "=", "schema").execute();
    // Nothing in this table lives for more than minutes. One process needs no disk for that; replicas must share it.
    await run(`create ${embedded ? "temporary" : ""} table if not exists one_time
      (id text primary key, data text not null, expires_at ${TIME})`);
  });
}
