import { existsSync } from "node:fs";
import type { Command } from "commander";
import { UsageError } from "../base/usage-error.js";
import { copyState } from "../store/copy.js";
import { defaultFile, storeLocation } from "../store/location.js";
import { Store } from "../store/store.js";
import { StoreError } from "../store/tables.js";
import { configOf } from "./load-config.js";
import { type Format, printJson } from "./output.js";
import { printRowCounts } from "./store-rows.js";

async function copy(file: string, postgres: string): Promise<Record<string, number>> {
  const source = await Store.open({ file });
  const target = await Store.open({ postgres });
  try {
    return await copyState(source.db, target.db);
  } catch (fault) {
    throw fault instanceof StoreError ? fault : new StoreError(`the copy failed: ${(fault as Error).message}`);
  } finally {
    await Promise.all([source.close(), target.close()]);
  }
}

export async function run(
  { from = defaultFile(process.env), format }: { from?: string; format: Format },
  command: Command,
): Promise<void> {
  const target = storeLocation(configOf(command), process.env);
  if (!("postgres" in target)) throw new UsageError("store.url must name the PostgreSQL database to copy to");
  if (!existsSync(from)) throw new UsageError(`there is no ${from}; name the SQLite file with --from`);
  const copied = await copy(from, target.postgres);
  if (format === "json") return printJson({ copied });
  printRowCounts(copied);
}
