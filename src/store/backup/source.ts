import { existsSync, statSync } from "node:fs";
import { chmod, copyFile, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { StoreError } from "../tables.js";
import { causeOf } from "./database.js";
import { type Backup, kindOf, readBackupFile } from "./file.js";
import { withSnapshot } from "./snapshot.js";

/** SQLite writes to a file that it opens, and beside it. So it is given a copy. */
async function withSqliteCopy<T>(file: string, work: (backup: Backup) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "mcp-authz-restore-"));
  const copy = join(folder, "copy.db");
  let isOpen = false;
  try {
    for (const suffix of ["", "-wal"].filter((each) => existsSync(file + each))) {
      await copyFile(file + suffix, copy + suffix);
      await chmod(copy + suffix, 0o600);
    }
    return await withSnapshot({ file: copy }, file, (backup) => {
      isOpen = true;
      return work({ ...backup, takenAt: undefined });
    });
  } catch (fault) {
    if (isOpen || fault instanceof StoreError || "syscall" in Object(fault)) throw fault;
    throw new StoreError(`${file} is damaged: ${causeOf(fault)}`);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Does work on a backup, or a copy of the SQLite file, once that has been found whole. */
export async function withBackup<T>(file: string, work: (backup: Backup) => Promise<T>): Promise<T> {
  const present = statSync(file, { throwIfNoEntry: false });
  if (!present) throw new StoreError(`there is no such file as ${file}`);
  if (!present.isFile()) throw new StoreError(`${file} is not a regular file`);
  const kind = await kindOf(file);
  if (kind === "backup") return work(await readBackupFile(file));
  if (kind === "sqlite") return withSqliteCopy(file, work);
  throw new StoreError(kind === "empty" ? `${file} is empty` : `${file} is not a backup of mcp-authz`);
}
