import type { Command } from "commander";
import { diff, type Side } from "../../analysis/diff.js";
import type { Answer } from "../../analysis/judge.js";
import { loadConfig } from "../../config/load.js";
import { serversOf } from "../../config/schema/root.js";
import { findSource } from "../../config/source.js";
import { Policy } from "../../policy/policy.js";
import { learnTools } from "../discover-tools.js";
import { type Format, formatOption, printJson, printTable } from "../report.js";
import { EXIT_FAILED } from "../shared.js";

async function sideOf(file: string): Promise<Side> {
  const { config } = loadConfig(findSource(file, process.env), process.env);
  const discovery = await learnTools(config, serversOf(config));
  return { config, policy: new Policy(config, discovery), tools: discovery.tools };
}

const worded = ({ decision, rule, conditions }: Answer): string => `${conditions.join(", ") || decision} (${rule})`;

export function addAclDiff(acl: Command): void {
  acl
    .command("diff <old> <new>")
    .description("show who gains and who loses what between two configurations")
    .option("--fail-on-gain", "exit with 1 if anyone gains, or may gain, anything")
    .addOption(formatOption())
    .action(async (older: string, newer: string, { failOnGain, format }: { failOnGain?: boolean; format: Format }) => {
      const changes = diff(await sideOf(older), await sideOf(newer));
      if (failOnGain && changes.some(({ change }) => change !== "loss")) process.exitCode = EXIT_FAILED;
      if (format === "json") return printJson(changes);
      if (changes.length === 0) return console.log("Nobody gains or loses anything.");
      const rows = changes.map((row) => ({
        ...row,
        who: [row.subject ?? "anyone", row.roles.join(" and ")].filter(Boolean).join(" with "),
        kind: [row.class, row.kind].filter(Boolean).join(" "),
        before: worded(row.before),
        after: worded(row.after),
      }));
      printTable(rows, ["change", "who", "server", "kind", "name", "before", "after"]);
    });
}
