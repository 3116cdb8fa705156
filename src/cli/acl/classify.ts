import type { Command } from "commander";
import type { KnownTools } from "../../analysis/known-tools.js";
import { conflictsOf } from "../../analysis/lint/classes.js";
import { UsageError } from "../../base/usage-error.js";
import { ToolClasses } from "../../policy/tool-classes.js";
import { askableServers, discoverTools } from "../discover-tools.js";
import { EXIT_FAILED } from "../exit-codes.js";
import { configOf } from "../load-config.js";
import { type Format, printable, printJson, printTable } from "../output.js";

export function warnOfConflicts(classes: ToolClasses, known: KnownTools): void {
  for (const { message } of conflictsOf(classes, known)) console.error(printable(`warning: ${message}`));
}

export async function run({ server, format }: { server?: string; format: Format }, command: Command): Promise<void> {
  const config = configOf(command);
  const askable = askableServers(config);
  if (server !== undefined && !askable.has(server)) {
    throw new UsageError(`${server} is not in mcpServers, and no route to it has an "upstream"`);
  }
  const servers = server === undefined ? [...askable] : [server];
  const discovery = await discoverTools(config, servers);
  const classes = new ToolClasses(config, discovery);
  warnOfConflicts(classes, discovery.tools);
  const rows = [...discovery.tools].flatMap(([server, tools]) =>
    tools.map((tool) => ({ server, tool, ...classes.of(server, tool) })),
  );
  if (format === "json") printJson(rows);
  else printTable(rows, ["server", "tool", "class", "source", "reasons"]);
  // An upstream that turns the question away always will, so it fails only a report that is about nothing else.
  const unheard = servers.filter((name) => !discovery.tools.has(name));
  if (unheard.some((name) => name === server || !discovery.cannotBeAsked(name))) process.exitCode = EXIT_FAILED;
}
