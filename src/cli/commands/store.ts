import type { Command } from "commander";
import { formatOption } from "../output.js";
import { lazily } from "./lazily.js";

export function addStore(program: Command): void {
  const store = program.command("store").description("manage the stored state");
  store
    .command("backup")
    .description("write the stored state to one file; the server may be running")
    .argument("<file>", "the file to write; an earlier backup there is replaced")
    .addOption(formatOption())
    .action(lazily(() => import("../store-backup.js")));
  store
    .command("restore")
    .description("load a backup into the store, whole or not at all")
    .argument("<file>", "a backup, or a copy of the SQLite file")
    .option("--replace", "also if the store is in use or not empty; of what it holds, the revocations stay")
    .addOption(formatOption())
    .action(lazily(() => import("../store-restore.js")));
  store
    .command("check")
    .description("say whether the store is sound, takes writes, and opens under the configured keys")
    .addOption(formatOption())
    .action(lazily(() => import("../store-check.js")));
  store
    .command("copy")
    .description("copy the embedded state to the PostgreSQL of store.url; stop the server first")
    .option("--from <file>", "the SQLite file (default: mcp-authz.db in the configuration folder)")
    .addOption(formatOption())
    .action(lazily(() => import("../store-copy.js")));
}
