import { existsSync } from "node:fs";
import { z } from "zod";
import { formatPath } from "./problems.js";
import { readJsonState } from "./state-file.js";

const lockedTool = z.object({
  class: z.enum(["read", "write", "ambiguous"]),
  hash: z.string(),
  /** Absent where the tool's schema does not list its arguments, and in a lock that was written without the names. */
  arguments: z.array(z.string()).optional(),
});
const lockFile = z.object({
  version: z.literal(1, "must be 1; this file may be of a later release"),
  servers: z.record(z.string(), z.record(z.string(), lockedTool)),
});

export type LockedTool = z.output<typeof lockedTool>;
/** The approved tools, by server and name. */
export type LockedServers = ReadonlyMap<string, ReadonlyMap<string, LockedTool>>;

/** Nothing if there is no such file. Throws a `ConfigError` if it is damaged. */
export function readToolLock(file: string): LockedServers | undefined {
  if (!existsSync(file)) return undefined;
  const { servers } = readJsonState({ kind: "file", name: file }, lockFile, formatPath);
  return new Map(Object.entries(servers).map(([server, tools]) => [server, new Map(Object.entries(tools))]));
}

function formatTool(locked: LockedTool): string {
  const names = locked.arguments?.map((name) => JSON.stringify(name)).join(", ");
  const listed = names === undefined ? "" : `, "arguments": [${names}]`;
  return `{ "class": "${locked.class}", "hash": ${JSON.stringify(locked.hash)}${listed} }`;
}

/** One tool to a line, in a fixed order, so that a change shows as a small diff. */
export function formatToolLock(servers: LockedServers): string {
  const block = <T>(entries: ReadonlyMap<string, T>, indent: string, format: (value: T) => string): string => {
    const lines = [...entries.keys()]
      .sort()
      .map((key) => `\n${indent}  ${JSON.stringify(key)}: ${format(entries.get(key) as T)}`);
    return `{${lines.join(",")}\n${indent}}`;
  };
  return `{\n  "version": 1,\n  "servers": ${block(servers, "  ", (tools) => block(tools, "    ", formatTool))}\n}\n`;
}
