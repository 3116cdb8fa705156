import type { Command } from "commander";
import { collect } from "../options.js";
import { formatOption } from "../output.js";
import { lazily } from "./lazily.js";

export function addToolsLock(program: Command): void {
  program
    .command("tools")
    .description("review the servers' tools")
    .command("lock")
    .description("record each tool's class and a hash of its definition")
    .option("--check", "write nothing; show what differs, and exit with 1 if anything does")
    .option("--server <name>", "only this server; repeatable", collect)
    .addOption(formatOption())
    .action(lazily(() => import("../tools-lock.js")));
}
