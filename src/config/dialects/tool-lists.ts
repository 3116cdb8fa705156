import { isTextList, type JsonObject } from "../../base/json.js";
import { formatPath, type Path } from "../problems.js";
import type { ServerEntry } from "./server-entry.js";
import { isAbsent, valueAt } from "./values.js";

function namesAt(root: JsonObject, path: Path, entry: ServerEntry): string[] {
  const list = valueAt(root, path);
  if (isTextList(list)) return list;
  if (!isAbsent(list)) entry.preventStart([], `${formatPath(path)} is not a list of tool names`);
  return [];
}

/** Claude Code writes `mcp__server__tool`, and `mcp__server` for all of a server's tools. */
function claudeTools(rule: string, server: string): string[] {
  const [, named, tool = "*"] = /^mcp__(.+?)(?:__(.+))?$/.exec(rule) ?? [];
  return named === "*" || named === server || named === server.replace(/[^\w-]/g, "_") ? [tool] : [];
}

/** Gemini CLI writes `server__tool`, `mcp_server_tool`, or the bare name for that tool of any server. */
function geminiTools(name: string, server: string): string[] {
  const prefix = [`${server}__`, `mcp_${server}_`, "mcp_*_"].find((start) => name.startsWith(start));
  if (prefix) return [name.slice(prefix.length)];
  if (name === "mcp_*") return ["*"];
  return /__|\(/.test(name) ? [] : [name];
}

/** Obeys the settings, outside a server's entry, that take tools from it. */
export function applyToolLists(root: JsonObject, entry: ServerEntry): void {
  const ofClaude = (key: string): string[] =>
    namesAt(root, ["permissions", key], entry).flatMap((rule) => claudeTools(rule, entry.name));
  entry.excludeTools(ofClaude("deny"));
  if (ofClaude("ask").length > 0) entry.warn([], "permissions.ask is ignored: nobody is asked before its tools run");
  for (const path of [["tools", "exclude"], ["excludeTools"]])
    entry.excludeTools(namesAt(root, path, entry).flatMap((name) => geminiTools(name, entry.name)));
}
