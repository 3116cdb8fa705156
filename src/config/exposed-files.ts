import { realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve, sep } from "node:path";
import { type Problem, warning } from "./problems.js";
import type { Config } from "./schema/root.js";

function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}

/** The folder that an argument such as `data`, `~` or `--root=/srv` names, if it names one. */
function folderNamed(arg: string, cwd: string): string | undefined {
  const text = arg.replace(/^--?[\w-]+=/, "").replace(/^~(?=\/|$)/, () => homedir());
  try {
    const path = resolve(cwd, text);
    return text !== "" && statSync(path).isDirectory() ? realPath(path) : undefined;
  } catch {
    return undefined;
  }
}

/** A server that is given a folder commonly lets its callers read or write everything in it. */
export function exposedFiles({ mcpServers }: Config, privateFiles: readonly string[]): Problem[] {
  const files = privateFiles.map(realPath);
  return Object.entries(mcpServers).flatMap(([name, { command, args, cwd = "." }]) =>
    (command ? args : []).flatMap((arg, index) => {
      const folder = folderNamed(arg, cwd);
      const held = folder === undefined ? [] : files.filter((file) => file.startsWith(join(folder, sep)));
      if (held.length === 0) return [];
      return warning(
        ["mcpServers", name, "args", index],
        `this folder holds ${held.join(" and ")}, which the server's callers may then read or change; give it a folder of its own`,
      );
    }),
  );
}
