import { existsSync, realpathSync } from "node:fs";
import { firstUsedTable } from "../copy.js";
import { describeLocation } from "../location.js";
import { endAgain } from "../lost-changes.js";
import { MIGRATIONS, migrate } from "../migrations.js";
import {
  ACCOUNT_CACHE_MS,
  accountKey,
  type Database,
  ownerKey,
  PERSONAL_CACHE_MS,
  StoreError,
  type Tables,
} from "../tables.js";
import { type DurableLocation, knownFormatOf, lockTables, withDatabase } from "./database.js";
import type { Backup } from "./file.js";
import { isInUse } from "./in-use.js";
import { MergedRevocations } from "./merged-revocations.js";
import {
  type DurableTable,
  noRows,
  type Page,
  type RowCounts,
  readCounters,
  rowsOf,
  tablesOf,
  writeCounters,
} from "./pages.js";
import { withBackup } from "./source.js";

export interface RestoreReport {
  /** The store's format version now. */
  readonly format: number;
  readonly takenAt: string | undefined;
  /** What was taken from the backup. */
  readonly rows: RowCounts;
  readonly approvalsVoided: number;
  /** The store's own revocations that the backup lacked, and the rows of the backup that they ended. */
  readonly revocationsKept: number;
  readonly endedAgain: number;
}

/** These record what has ended, so the store's own rows stay beside the backup's. */
const KEPT: readonly DurableTable[] = ["revocations", "spent", "configured_clients"];

const DEADLOCK = "40P01";
const ATTEMPTS = 3;

const needsReplace = (why: string): StoreError =>
  new StoreError(`${why}, so nothing was restored; pass --replace to put the backup in its place`);

async function requireEmpty(db: Database, format: number): Promise<void> {
  const used = await firstUsedTable(db, format);
  if (used) throw needsReplace(`the store is not empty (it has ${used})`);
}

/** Has running servers read again the personal tokens and accounts that they may hold in memory. */
async function announceChanges(trx: Database, tables: DurableTable[], revocations: MergedRevocations): Promise<void> {
  const now = Date.now();
  const announce = (ids: string[], forMs: number): Promise<void> =>
    revocations.append([...new Set(ids)].map((id) => ({ number: 0, id, revoked_at: now, expires_at: now + forMs })));
  if (tables.includes("personal_tokens"))
    for await (const rows of rowsOf(trx, "personal_tokens")) await announce(rows.map(ownerKey), 2 * PERSONAL_CACHE_MS);
  if (!tables.includes("accounts")) return;
  for await (const rows of rowsOf(trx, "accounts")) {
    const ids = rows.flatMap(({ subject, server }) => [accountKey(subject), accountKey(subject, server)]);
    await announce(ids, 2 * ACCOUNT_CACHE_MS);
  }
}

async function insert(trx: Database, { table, rows }: Page): Promise<void> {
  const query = trx.insertInto(table).values(rows as Tables[DurableTable][]);
  await (KEPT.includes(table) ? query.onConflict((conflict) => conflict.doNothing()) : query).execute();
}

/** Each migration only adds, so a backup's rows fit the tables of any later format. */
async function load(trx: Database, backup: Backup, format: number, replace: boolean): Promise<RestoreReport> {
  const tables = tablesOf(format);
  await lockTables(trx, tables);
  if (!replace) await requireEmpty(trx, format);
  const before = await readCounters(trx);
  const revocations = await MergedRevocations.read(trx, before.revocations);
  await announceChanges(trx, tables, revocations);
  for (const table of tables) if (!KEPT.includes(table)) await trx.deleteFrom(table).execute();
  await trx.deleteFrom("one_time").execute();

  const rows = noRows(backup.format);
  let approvalsVoided = 0;
  for await (const page of backup.pages()) {
    if (page.table === "approvals") {
      approvalsVoided += page.rows.length;
      continue;
    }
    if (page.table === "revocations") await revocations.addFromBackup(page.rows as Tables["revocations"][]);
    else await insert(trx, page);
    rows[page.table] = (rows[page.table] ?? 0) + page.rows.length;
  }
  const endedAgain = await endAgain(trx, revocations.notInBackup, format);
  await writeCounters(trx, {
    revocations: Math.max(revocations.latest, backup.counters.revocations),
    servers: Math.max(before.servers === 0 ? 0 : before.servers + 1, backup.counters.servers),
  });
  const revocationsKept = revocations.notInBackup.length;
  return { format, takenAt: backup.takenAt, rows, approvalsVoided, revocationsKept, endedAgain };
}

interface Target {
  readonly name: string;
  readonly replace: boolean;
  /** Whether another process uses it, which matters only without `replace`. */
  readonly isBusy: boolean;
}

async function restoreInto(db: Database, backup: Backup, { name, replace, isBusy }: Target): Promise<RestoreReport> {
  const present = await knownFormatOf(db, name);
  if (present && !replace) await requireEmpty(db, present);
  if (isBusy) throw needsReplace("the store is in use by another process");
  // No further than it must go, so that the release that wrote the backup can open the result.
  const format = Math.max(present ?? 0, backup.format);
  await migrate(db, { migrations: MIGRATIONS.slice(0, format) });
  for (let attempt = 1; ; attempt++) {
    try {
      return await db.transaction().execute((trx) => load(trx, backup, format, replace));
    } catch (fault) {
      // Running servers take the tables' locks in no one order.
      if ((fault as { code?: string }).code !== DEADLOCK || attempt === ATTEMPTS) throw fault;
    }
  }
}

/** Puts a backup in the place of what the store holds, in one transaction. */
export async function restore(location: DurableLocation, file: string, replace: boolean): Promise<RestoreReport> {
  if (
    "file" in location &&
    [file, location.file].every(existsSync) &&
    realpathSync(file) === realpathSync(location.file)
  )
    throw new StoreError(`${file} is the store itself; name a backup`);
  return withBackup(file, async (backup) => {
    const isBusy = !replace && (await isInUse(location));
    return withDatabase(location, (db) =>
      restoreInto(db, backup, { name: describeLocation(location), replace, isBusy }),
    );
  });
}
