import type { Command } from "commander";
import { Replay } from "../../analysis/replay.js";
import { Policy } from "../../policy/policy.js";
import { EMPTY_CATALOG } from "../../policy/tool-classes.js";
import { type Format, formatOption, printJson, printTable } from "../report.js";
import { configOf, EXIT_FAILED } from "../shared.js";
import { readAudit } from "./read-audit.js";

export function addAclReplay(acl: Command): void {
  acl
    .command("replay <audit>")
    .description("show the past calls that this policy would decide differently")
    .option("--fail-on-change", "exit with 1 if there are any")
    .addOption(formatOption())
    .action(
      async (file: string, { failOnChange, format }: { failOnChange?: boolean; format: Format }, command: Command) => {
        const replay = new Replay(new Policy(configOf(command), EMPTY_CATALOG));
        const summary = await readAudit(file, (call, line) => replay.add(call, line));
        const { calls, changed, unlisted, differences } = replay;
        if (failOnChange && changed > 0) process.exitCode = EXIT_FAILED;
        if (format === "json") return printJson({ ...summary, calls, changed, unlisted, differences });
        if (changed > 0) printTable(differences, ["count", "before", "after", "subject", "server", "name", "rule"]);
        console.log(
          `${changed} of ${calls} calls would be decided differently${unlisted > 0 ? `; ${unlisted} of them are not listed` : ""}`,
        );
      },
    );
}
