import type { Command } from "commander";
import { formatOption } from "../output.js";
import { lazily } from "./lazily.js";

export function addStoreCopy(program: Command): void {
  program
    .command("store")
    .description("manage the stored state")
    .command("copy")
    .description("copy the embedded state to the PostgreSQL of store.url; stop the server first")
    .option("--from <file>", "the SQLite file (default: mcp-authz.db in the configuration folder)")
    .addOption(formatOption())
    .action(lazily(() => import("../store-copy.js")));
}
