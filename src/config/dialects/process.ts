import { statSync } from "node:fs";
import { parseEnvFile } from "../../base/env-file.js";
import { isJsonObject } from "../../base/json.js";
import { absolutePath, type ExpansionContext, readTextFile } from "../variables.js";
import type { ServerEntry } from "./server-entry.js";
import { isAbsent } from "./values.js";

function takePath(entry: ServerEntry, key: string, context: ExpansionContext): string | undefined {
  const value = entry.take(key);
  if (isAbsent(value) || value === "") return undefined;
  if (!entry.fields.command) entry.warn([key], 'is ignored: it is for a server with a "command"');
  else if (typeof value === "string") return absolutePath(value, context);
  else entry.preventStart([key], "is not a path");
  return undefined;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function mergeEnvFile(entry: ServerEntry, file: string, context: ExpansionContext): void {
  const text = readTextFile(file, context);
  const parsed = text === undefined ? undefined : parseEnvFile(text);
  const { env = {} } = entry.fields;
  if (!parsed) entry.preventStart(["envFile"], `${file} is missing, unreadable, or not in UTF-8 or UTF-16`);
  else if ("badLine" in parsed) entry.preventStart(["envFile"], `line ${parsed.badLine} of ${file} is not NAME=value`);
  else if (isJsonObject(env)) entry.fields.env = { ...parsed.variables, ...env };
}

/** Makes `cwd` absolute, and merges `envFile` into `env`. The disk is not looked at for a server that will not start. */
export function readProcess(entry: ServerEntry, context: ExpansionContext): void {
  const cwd = takePath(entry, "cwd", context);
  const envFile = takePath(entry, "envFile", context);
  if (cwd) entry.fields.cwd = cwd;
  if (entry.isDisabled || entry.whyUnstartable) return;
  if (cwd && !isFolder(cwd)) entry.warn(["cwd"], `there is no folder ${cwd}; the server cannot start until there is`);
  if (envFile) mergeEnvFile(entry, envFile, context);
}
