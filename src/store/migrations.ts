import { sql } from "kysely";
import { isEmbedded } from "./queries.js";
import { type Database, StoreError } from "./tables.js";

const INSUFFICIENT_PRIVILEGE = "42501";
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
  [
    "create index revocations_by_id on revocations (id)",
    "create index revocations_by_expiry on revocations (expires_at)",
    "create index consents_by_client on consents (client_id)",
    "create index consents_by_expiry on consents (expires_at)",
    "create index personal_tokens_by_client on personal_tokens (client_id)",
    "create index personal_tokens_by_expiry on personal_tokens (expires_at)",
    "create index approvals_by_client on approvals (client_id)",
    "create index approvals_by_approver on approvals (approver)",
    "create index spent_by_expiry on spent (expires_at)",
  ],
];

/** An arbitrary number, on which replicas that start together wait for each other. */
const MIGRATION_LOCK = 0x6d6370;

/** Releases up to this format refuse any store that names a later one as its `schema`. */
const FIRST_SHARED_FORMAT = 5;
const ONLY_ADDS =
  /^(create (table|index) |insert into counters |alter table \w+ add column (?!.*\b(not null|unique)\b))/s;

/** Nothing in this table lives for more than minutes. One process needs no disk for that; replicas must share it. */
const ONE_TIME = `table if not exists one_time (id text primary key, data text not null, expires_at ${TIME})`;

export interface StoreFormat {
  /** How many migrations the store has had. */
  readonly format: number;
  /** The oldest format whose release can use it, since the migrations after that one only add. */
  readonly readableFrom: number;
}

/** Nothing for a database that is no store yet. It writes nothing, and needs no right but to read. */
export async function formatOf(db: Database): Promise<StoreFormat | undefined> {
  const tables = isEmbedded(db)
    ? sql`select 1 from sqlite_master where type = 'table' and name = 'counters'`
    : sql`select 1 where to_regclass('counters') is not null`;
  if ((await tables.execute(db)).rows.length === 0) return undefined;
  const rows = await db.selectFrom("counters").selectAll().where("name", "in", ["schema", "format"]).execute();
  const readableFrom = rows.find(({ name }) => name === "schema")?.value ?? 0;
  return { format: Math.max(0, ...rows.map(({ value }) => value)), readableFrom };
}

function oldestReaderOf(migrations: typeof MIGRATIONS): number {
  const lastChange = migrations.findLastIndex((statements) => !statements.every((each) => ONLY_ADDS.test(each)));
  return Math.min(migrations.length, Math.max(FIRST_SHARED_FORMAT, lastChange + 1));
}

/** How many of the migrations the store has had, and all of them if a later release has left it open to this one. */
async function appliedTo(db: Database, migrations: typeof MIGRATIONS): Promise<number> {
  const { format = 0, readableFrom = 0 } = (await formatOf(db)) ?? {};
  if (readableFrom <= migrations.length) return Math.min(format, migrations.length);
  throw new StoreError(`it has format version ${format}, and this release reads up to ${migrations.length}`);
}

async function apply(trx: Database, migrations: typeof MIGRATIONS): Promise<void> {
  const run = (statement: string): Promise<unknown> => sql.raw(statement).execute(trx);
  if (!isEmbedded(trx)) await run(`select pg_advisory_xact_lock(${MIGRATION_LOCK})`);
  const applied = await appliedTo(trx, migrations);
  if (applied === migrations.length) return;
  await run("create table if not exists counters (name text primary key, value double precision not null)");
  for (const statement of migrations.slice(applied).flat()) await run(statement);
  if (!isEmbedded(trx)) await run(`create ${ONE_TIME}`);
  for (const [name, value] of Object.entries({ schema: oldestReaderOf(migrations), format: migrations.length })) {
    const insert = trx.insertInto("counters").values({ name, value });
    await insert.onConflict((conflict) => conflict.column("name").doUpdateSet({ value })).execute();
  }
}

export interface MigrateOptions {
  /** The same database, with time enough to index a large table. */
  readonly writer?: Database;
  readonly migrations?: typeof MIGRATIONS;
}

/** Brings the store to the latest version, in one transaction. One that is there already is only read. */
export async function migrate(
  db: Database,
  { writer = db, migrations = MIGRATIONS }: MigrateOptions = {},
): Promise<void> {
  const applied = await appliedTo(db, migrations);
  if (applied < migrations.length) {
    await writer
      .transaction()
      .execute((trx) => apply(trx, migrations))
      .catch((fault) => {
        if (fault.code !== INSUFFICIENT_PRIVILEGE) throw fault;
        // Without an index the store is slower, and no less right.
        if (
          migrations.slice(applied).every((statements) => statements.every((each) => each.startsWith("create index ")))
        )
          return;
        const step = `to take it from format ${applied} to ${migrations.length}, start once as the owner of its tables`;
        throw new StoreError(`${fault.message}; ${step}`);
      });
  }
  if (isEmbedded(db)) await sql.raw(`create temporary ${ONE_TIME}`).execute(db);
}
