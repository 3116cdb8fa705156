import type { Command } from "commander";
import { formatOption } from "../output.js";
import { lazily } from "./lazily.js";

export function addValidate(program: Command): void {
  program
    .command("validate")
    .description("report every error and warning in the configuration")
    .option("--offline", "start and contact no server, and say what that leaves unchecked")
    .option("--strict", "exit with 1 if there is a warning")
    .addOption(formatOption())
    .action(lazily(() => import("../validate/validate.js")));
}
