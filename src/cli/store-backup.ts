import type { Command } from "commander";
import { backUp } from "../store/backup/back-up.js";
import { causeOf } from "../store/backup/database.js";
import { describeLocation } from "../store/location.js";
import { StoreError } from "../store/tables.js";
import { configOf } from "./load-config.js";
import { type Format, printable, printJson } from "./output.js";
import { durableLocation } from "./store-location.js";
import { printRowCounts } from "./store-rows.js";

export async function run(file: string, { format }: { format: Format }, command: Command): Promise<void> {
  const location = durableLocation(configOf(command));
  const store = describeLocation(location);
  const report = await backUp(location, file).catch((fault) => {
    if (fault instanceof StoreError) throw fault;
    throw new StoreError(printable(`${store} was not backed up to ${file}: ${causeOf(fault)}`));
  });
  if (format === "json") return printJson({ store, file, ...report });
  printRowCounts(report.rows);
  console.log(printable(`Backed up ${store} to ${file}, as of ${report.takenAt}.`));
}
