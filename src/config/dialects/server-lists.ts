import { isDeepStrictEqual } from "node:util";
import { isJsonObject, isTextList, type JsonObject } from "../../base/json.js";
import { formatPath, type Path } from "../problems.js";
import type { ServerEntry } from "./server-entry.js";
import { isAbsent, valueAt } from "./values.js";

/** Gemini CLI's keys, in its two layouts, and Claude Code's. */
const ALLOW_LISTS: readonly Path[] = [["mcp", "allowed"], ["allowMCPServers"], ["allowedMcpServers"]];
const DENY_LISTS: readonly Path[] = [
  ["mcp", "excluded"],
  ["excludeMCPServers"],
  ["disabledMcpjsonServers"],
  ["disabledMcpServers"],
  ["deniedMcpServers"],
];

/** An item of such a list. A plain string is a name. */
interface Selector {
  readonly serverName?: string;
  readonly serverCommand?: readonly string[];
  readonly serverUrl?: string;
}

function selectorOf(item: unknown): Selector | undefined {
  if (typeof item === "string") return { serverName: item };
  if (!isJsonObject(item)) return undefined;
  if (typeof item.serverName === "string") return { serverName: item.serverName };
  if (typeof item.serverUrl === "string") return { serverUrl: item.serverUrl };
  return isTextList(item.serverCommand) ? { serverCommand: item.serverCommand } : undefined;
}

function matchesUrl(pattern: string, url: unknown): boolean {
  const literals = pattern.split("*").map((part) => part.replace(/\W/g, "\\$&"));
  const expression = new RegExp(`^${literals.join(".*")}$`, "is");
  return typeof url === "string" && (expression.test(url) || (URL.canParse(url) && expression.test(new URL(url).href)));
}

function selects({ serverName, serverCommand, serverUrl }: Selector, { name, fields }: ServerEntry): boolean {
  if (serverCommand) return isDeepStrictEqual(serverCommand, [fields.command, fields.args ?? []].flat());
  return serverUrl === undefined ? serverName === name : matchesUrl(serverUrl, fields.url);
}

/** Where a list has commands, a stdio server must have one of them whatever its name. So too with URLs. */
function isAllowed(selectors: readonly Selector[], entry: ServerEntry): boolean {
  const ofItsKind = selectors.filter((selector) =>
    entry.fields.command ? selector.serverCommand : selector.serverUrl,
  );
  return (ofItsKind.length > 0 ? ofItsKind : selectors).some((selector) => selects(selector, entry));
}

function selectorsAt(root: JsonObject, path: Path, entry: ServerEntry): Selector[] | undefined {
  const list = valueAt(root, path);
  if (isAbsent(list)) return undefined;
  const selectors = Array.isArray(list) ? list.map(selectorOf) : [undefined];
  if (selectors.every((selector) => selector !== undefined)) return selectors;
  entry.preventStart([], `${formatPath(path)} is not a list of servers`);
  return undefined;
}

function reportProjects({ projects }: JsonObject, entry: ServerEntry): void {
  for (const project of Object.keys(isJsonObject(projects) ? projects : {})) {
    const names = valueAt(projects, [project, "disabledMcpServers"]);
    if (isTextList(names) && names.includes(entry.name))
      entry.warn([], `runs here, though ${formatPath(["projects", project, "disabledMcpServers"])} names it`);
  }
}

/** Obeys the settings, outside a server's entry, that turn it off. */
export function applyServerLists(root: JsonObject, entry: ServerEntry): void {
  for (const path of ALLOW_LISTS) {
    const selectors = selectorsAt(root, path, entry);
    if (selectors && !isAllowed(selectors, entry)) entry.isDisabled = true;
  }
  for (const path of DENY_LISTS) {
    if (selectorsAt(root, path, entry)?.some((selector) => selects(selector, entry))) entry.isDisabled = true;
  }
  if (root["chat.mcp.access"] === "none" || root["chat.mcp.enabled"] === false) entry.isDisabled = true;
  reportProjects(root, entry);
}
