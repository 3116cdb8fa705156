import type { Command } from "commander";
import { ToolClasses } from "../../policy/tool-classes.js";
import { discoverTools } from "../discover-tools.js";
import { type Format, formatOption, printJson, printTable } from "../report.js";
import { configOf, EXIT_FAILED, UsageError } from "../shared.js";

export function addAclClassify(acl: Command): void {
  acl
    .command("classify")
    .description("class each tool of the configured servers as read, write or ambiguous, with the reasons")
    .option("--server <name>", "only this server")
    .addOption(formatOption())
    .action(async ({ server, format }: { server?: string; format: Format }, command: Command) => {
      const config = configOf(command);
      if (server !== undefined && !Object.hasOwn(config.mcpServers, server)) {
        throw new UsageError(`${server} is not in mcpServers`);
      }
      const discovery = await discoverTools(config, server === undefined ? Object.keys(config.mcpServers) : [server]);
      const classes = new ToolClasses(config, discovery);
      const rows = [...discovery.tools].flatMap(([server, tools]) =>
        tools.map((tool) => ({ server, tool, ...classes.of(server, tool) })),
      );
      if (format === "json") printJson(rows);
      else printTable(rows, ["server", "tool", "class", "source", "reasons"]);
      if (!discovery.complete) process.exitCode = EXIT_FAILED;
    });
}
