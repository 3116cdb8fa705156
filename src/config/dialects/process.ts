import { statSync } from "node:fs";
import { parseEnvFile } from "../../base/env-file.js";
import { absolutePath, readTextFile, type Surroundings } from "../variables.js";
import type { Draft } from "./server-entry.js";
import { isAbsent, isFields } from "./values.js";

function takePath(draft: Draft, key: string, surroundings: Surroundings): string | undefined {
  const value = draft.take(key);
  if (isAbsent(value) || value === "") return undefined;
  if (!draft.fields.command) draft.warn([key], 'is ignored: it is for a server with a "command"');
  else if (typeof value === "string") return absolutePath(value, surroundings);
  else draft.hold([key], "is not a path");
  return undefined;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function mergeEnvFile(draft: Draft, file: string): void {
  const text = readTextFile(file);
  const parsed = text === undefined ? undefined : parseEnvFile(text);
  const { env = {} } = draft.fields;
  if (!parsed) draft.hold(["envFile"], `${file} is missing, unreadable, or not in UTF-8 or UTF-16`);
  else if ("badLine" in parsed) draft.hold(["envFile"], `line ${parsed.badLine} of ${file} is not NAME=value`);
  else if (isFields(env)) draft.fields.env = { ...parsed.variables, ...env };
}

/** Makes `cwd` absolute, and merges `envFile` into `env`. The disk is not looked at for a server that will not start. */
export function readProcess(draft: Draft, surroundings: Surroundings): void {
  const cwd = takePath(draft, "cwd", surroundings);
  const envFile = takePath(draft, "envFile", surroundings);
  if (cwd) draft.fields.cwd = cwd;
  if (draft.isDisabled || draft.obstacle) return;
  if (cwd && !isFolder(cwd)) draft.warn(["cwd"], `there is no folder ${cwd}; the server cannot start until there is`);
  if (envFile) mergeEnvFile(draft, envFile);
}
