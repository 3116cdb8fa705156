import { statSync } from "node:fs";
import { resolve } from "node:path";
import { describeLocation } from "../location.js";
import { StoreError } from "../tables.js";
import type { DurableLocation } from "./database.js";
import { kindOf, writeBackupFile } from "./file.js";
import { noRows, type Page, type RowCounts } from "./pages.js";
import { withSnapshot } from "./snapshot.js";

export interface BackupReport {
  readonly format: number;
  readonly takenAt: string | undefined;
  readonly rows: RowCounts;
}

/** A slip in the name must not cost the store, the configuration or a key. */
async function requireReplaceable(file: string, location: DurableLocation): Promise<void> {
  const own = "file" in location ? ["", "-wal", "-shm"].map((suffix) => resolve(location.file + suffix)) : [];
  if (own.includes(resolve(file))) throw new StoreError(`${file} is a file of the store itself; name another`);
  const present = statSync(file, { throwIfNoEntry: false });
  if (present && !(present.isFile() && ["backup", "empty"].includes(await kindOf(file))))
    throw new StoreError(`${file} exists and is not a backup, so it is not replaced; name another file`);
}

export async function backUp(location: DurableLocation, file: string): Promise<BackupReport> {
  await requireReplaceable(file, location);
  return withSnapshot(location, describeLocation(location), async (backup) => {
    const rows = noRows(backup.format);
    async function* pages(): AsyncIterable<Page> {
      for await (const page of backup.pages()) {
        rows[page.table] = (rows[page.table] ?? 0) + page.rows.length;
        yield page;
      }
    }
    await writeBackupFile(file, { ...backup, pages });
    return { format: backup.format, takenAt: backup.takenAt, rows };
  });
}
