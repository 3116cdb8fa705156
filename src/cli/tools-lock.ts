import { renameSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import type { Command } from "commander";
import type { Config } from "../config/schema/root.js";
import { serversOf } from "../config/schema/root.js";
import { folderOf } from "../config/source.js";
import { formatToolLock, type LockedServers, type LockedTool, readToolLock } from "../config/tool-lock.js";
import type { ToolDescription } from "../policy/classifier.js";
import { toolHash } from "../policy/fingerprint.js";
import { ToolClasses } from "../policy/tool-classes.js";
import { askableServers, type Discovery, discoverTools } from "./discover-tools.js";
import { type Format, formatOption, printJson, printTable } from "./report.js";
import { collect, configOf, EXIT_FAILED, sourceOf, UsageError } from "./shared.js";

interface Options {
  readonly check?: boolean;
  readonly server?: string[];
  readonly format: Format;
}

function lockOf(config: Config, discovery: Discovery): Map<string, Map<string, LockedTool>> {
  // A direct route's server has been asked too, so all that it says counts.
  const mcpServers = Object.fromEntries(askableServers(config));
  const classes = new ToolClasses({ ...config, mcpServers, lockedTools: undefined }, discovery);
  const entry = (server: string, name: string): [string, LockedTool] => [
    name,
    { class: classes.of(server, name).class, hash: toolHash(discovery.tool(server, name) as ToolDescription) },
  ];
  return new Map(
    [...discovery.tools].map(([server, names]) => [server, new Map(names.map((name) => entry(server, name)))]),
  );
}

function driftOf(before: LockedServers, after: LockedServers): Record<string, string | undefined>[] {
  const keys = <T>(...maps: (ReadonlyMap<string, T> | undefined)[]): string[] =>
    [...new Set(maps.flatMap((map) => [...(map?.keys() ?? [])]))].sort();
  return keys(before, after).flatMap((server) =>
    keys(before.get(server), after.get(server)).flatMap((tool) => {
      const [was, is] = [before, after].map((lock) => lock.get(server)?.get(tool));
      const drift = !was
        ? "new"
        : !is
          ? "gone"
          : was.hash !== is.hash
            ? "changed"
            : was.class !== is.class
              ? "reclassed"
              : undefined;
      return drift ? [{ drift, server, tool, was: was?.class, class: is?.class }] : [];
    }),
  );
}

async function run({ check, server: only, format }: Options, command: Command): Promise<void> {
  const config = configOf(command);
  const { path = resolve(folderOf(sourceOf(command), process.env), "tools.lock.json"), except = [] } =
    config.serverAuth.toolLock ?? {};
  const servers = serversOf(config).filter((name) => !except.includes(name));
  const unknown = only?.find((name) => !servers.includes(name));
  if (unknown !== undefined) throw new UsageError(`${unknown} is not a server to be locked`);
  const unreachable = (only ?? servers).filter((name) => !askableServers(config).has(name));
  for (const name of unreachable)
    console.error(`warning: the route to ${name} has no "upstream"; give it one, or list it in toolLock.except`);
  const discovery = await discoverTools(config, only ?? servers);
  const before: LockedServers = readToolLock(path) ?? new Map();
  // A server that was not heard from keeps what it had.
  const after = new Map([...[...before].filter(([name]) => servers.includes(name)), ...lockOf(config, discovery)]);
  const drift = driftOf(before, after);
  if (!check) {
    writeFileSync(`${path}.new`, formatToolLock(after));
    renameSync(`${path}.new`, path);
  }
  if ((check && drift.length > 0) || !discovery.complete || unreachable.length > 0) process.exitCode = EXIT_FAILED;
  if (format === "json") return printJson(drift);
  if (drift.length > 0) printTable(drift, ["drift", "server", "tool", "was", "class"]);
  console.log(check ? `${drift.length} tools differ from ${path}` : `Wrote ${path}`);
  if (!check && !config.serverAuth.toolLock)
    console.log('It holds nothing back until serverAuth has "toolLock": "tools.lock.json".');
}

export function addToolsLock(program: Command): void {
  program
    .command("tools")
    .description("review the servers' tools")
    .command("lock")
    .description("record each tool's class and a hash of its definition")
    .option("--check", "write nothing; show what differs, and exit with 1 if anything does")
    .option("--server <name>", "only this server; repeatable", collect)
    .addOption(formatOption())
    .action(run);
}
