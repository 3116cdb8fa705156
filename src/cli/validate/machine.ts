import { accessSync, constants, existsSync, statSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import { type Path, type Problem, warning } from "../../config/problems.js";
import type { Config } from "../../config/schema/root.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Env } from "../../config/source.js";
import { storeLocation } from "../../store/location.js";
import { reasonOf } from "../failure.js";

const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();

function isProgram(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return !isFolder(file);
  } catch {
    return false;
  }
}

/** Looks for the program as starting it would, and starts nothing. */
export function whyUnstartable({ command, cwd = ".", env }: ServerConfig, ownEnv: Env): string | undefined {
  if (!command) return undefined;
  if (!isFolder(cwd)) return `its "cwd", ${cwd}, is not a folder`;
  if (command.includes("/")) {
    const file = resolve(cwd, command);
    if (isProgram(file)) return undefined;
    return existsSync(file) ? `${file} is not a program that can be run` : `there is no ${file}`;
  }
  const folders = (env.PATH ?? ownEnv.PATH ?? "/usr/bin:/bin").split(delimiter);
  if (folders.some((folder) => isProgram(resolve(cwd, folder, command)))) return undefined;
  if (/\s/.test(command)) return 'its "command" is not on the PATH; arguments belong in "args"';
  return `${command} is not on the PATH`;
}

/** Missing folders are made when the file is first written, so the nearest one that exists decides. */
function whyUnwritable(file: string): string | undefined {
  let existing = file;
  while (!existsSync(existing)) existing = dirname(existing);
  if (existing === file && isFolder(file)) return "it is a folder";
  if (existing !== file && !isFolder(existing)) return `${existing} is not a folder`;
  try {
    accessSync(existing, constants.W_OK);
    return undefined;
  } catch (fault) {
    return reasonOf(fault);
  }
}

/** The files that `serve` must be able to write. None is created. */
export function unwritableFiles(config: Config, env: Env): Problem[] {
  const { audit, serverAuth } = config;
  const store = storeLocation(config, env);
  const files: [Path, string][] = [];
  if (audit.output === "file")
    files.push([["audit", "path"], isFolder(audit.path) ? join(audit.path, "audit.jsonl") : audit.path]);
  if (serverAuth.oauthAs && "file" in store && store.file) files.push([["store", "url"], resolve(store.file)]);
  return files.flatMap(([path, file]) => {
    const why = whyUnwritable(file);
    return why ? warning(path, `${file} cannot be written, so serve would not start here: ${why}`) : [];
  });
}
