import { renameSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Command } from "commander";
import { UsageError } from "../base/usage-error.js";
import { serversOf } from "../config/schema/root.js";
import { folderOf } from "../config/source.js";
import { formatToolLock, type LockedServers, type LockedTool, readToolLock } from "../config/tool-lock.js";
import type { ToolDescription } from "../policy/classifier/classify.js";
import { toolHash } from "../policy/fingerprint.js";
import { ToolClasses } from "../policy/tool-classes.js";
import { warnOfConflicts } from "./acl/classify.js";
import { askableServers, type Discovery, discoverTools } from "./discover-tools.js";
import { EXIT_FAILED } from "./exit-codes.js";
import { writing } from "./failure.js";
import { configOf, sourceOf } from "./load-config.js";
import { type Format, printable, printJson, printTable } from "./output.js";

interface Options {
  readonly check?: boolean;
  readonly server?: string[];
  readonly format: Format;
}

function lockOf(classes: ToolClasses, discovery: Discovery): LockedServers {
  const entry = (server: string, name: string): [string, LockedTool] => {
    const names = classes.argumentNames(server, name);
    const hash = toolHash(discovery.tool(server, name) as ToolDescription);
    return [name, { class: classes.of(server, name).class, hash, arguments: names && [...names].sort() }];
  };
  return new Map(
    [...discovery.tools].map(([server, names]) => [server, new Map(names.map((name) => entry(server, name)))]),
  );
}

interface Comparison {
  readonly server: string;
  readonly tool: string;
  readonly was: LockedTool | undefined;
  readonly is: LockedTool | undefined;
}

function compare(before: LockedServers, after: LockedServers): Comparison[] {
  const keys = <T>(...maps: (ReadonlyMap<string, T> | undefined)[]): string[] =>
    [...new Set(maps.flatMap((map) => [...(map?.keys() ?? [])]))].sort();
  return keys(before, after).flatMap((server) =>
    keys(before.get(server), after.get(server)).map((tool) => ({
      server,
      tool,
      was: before.get(server)?.get(tool),
      is: after.get(server)?.get(tool),
    })),
  );
}

/** Argument names that the lock lacks are no drift. Names that are wrong are, since conditions believe them. */
function driftOf({ was, is }: Comparison): string | undefined {
  if (!was) return "new";
  if (!is) return "gone";
  if (was.hash !== is.hash) return "changed";
  if (was.arguments && !isDeepStrictEqual(was.arguments.toSorted(), is.arguments?.toSorted())) return "changed";
  return was.class === is.class ? undefined : "reclassed";
}

function warnOfMissingNames(comparisons: readonly Comparison[], path: string): void {
  const lacking = comparisons.filter(({ was, is }) => was && !was.arguments && is?.arguments && was.hash === is.hash);
  if (lacking.length === 0) return;
  console.error(
    `warning: ${path} lacks the argument names of ${lacking.length} tools, so a Check that runs apart believes any ` +
      "argument of theirs; run mcp-authz tools lock to add them",
  );
}

export async function run({ check, server: only, format }: Options, command: Command): Promise<void> {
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
  const classes = new ToolClasses({ ...config, lockedTools: undefined }, discovery);
  warnOfConflicts(classes, discovery.tools);
  const before: LockedServers = readToolLock(path) ?? new Map();
  // A server that was not heard from keeps what it had.
  const after = new Map([...[...before].filter(([name]) => servers.includes(name)), ...lockOf(classes, discovery)]);
  const comparisons = compare(before, after);
  const drift = comparisons
    .map((each) => ({
      drift: driftOf(each),
      server: each.server,
      tool: each.tool,
      was: each.was?.class,
      class: each.is?.class,
    }))
    .filter((row) => row.drift !== undefined);
  if (check) warnOfMissingNames(comparisons, path);
  if (!check) {
    writing(path, () => {
      writeFileSync(`${path}.new`, formatToolLock(after));
      renameSync(`${path}.new`, path);
    });
  }
  if ((check && drift.length > 0) || !discovery.complete || unreachable.length > 0) process.exitCode = EXIT_FAILED;
  if (format === "json") return printJson(drift);
  if (drift.length > 0) printTable(drift, ["drift", "server", "tool", "was", "class"]);
  console.log(check ? `${drift.length} tools differ from ${path}` : `Wrote ${path}`);
  const unheard = (only ?? servers).filter((name) => !discovery.tools.has(name));
  if (unheard.length > 0) console.log(printable(`Not ${check ? "checked" : "updated"}: ${unheard.join(", ")}`));
  if (!check && !config.serverAuth.toolLock)
    console.log('It holds nothing back until serverAuth has "toolLock": "tools.lock.json".');
}
