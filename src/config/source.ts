import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { ConfigError } from "./problems.js";

export type Env = Readonly<Record<string, string | undefined>>;

export type ConfigSource =
  | { readonly kind: "file"; readonly name: string }
  | { readonly kind: "inline"; readonly name: string; readonly text: string };

export function configFolder(env: Env): string {
  return env.MCP_CONFIG_DIR || join(homedir(), ".config", "mcp");
}

/** Where the configuration's relative paths start. */
export function folderOf(source: ConfigSource, env: Env): string {
  return source.kind === "file" ? dirname(source.name) : configFolder(env);
}

export function findSource(file: string | undefined, env: Env): ConfigSource {
  if (file !== undefined) return { kind: "file", name: resolve(file) };
  if (env.MCP_SERVERS_CONFIG?.trim())
    return { kind: "inline", name: "MCP_SERVERS_CONFIG", text: env.MCP_SERVERS_CONFIG };
  return { kind: "file", name: resolve(env.MCP_CONFIG_PATH || join(configFolder(env), "servers.json")) };
}

const READ_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder, not a file",
  EACCES: "it cannot be read: permission denied",
};

export function readSource(source: ConfigSource): string {
  if (source.kind === "inline") return source.text.replace(/^\uFEFF/, "");
  try {
    return decode(readFileSync(source.name));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const text = READ_FAILURES[code ?? ""] ?? message;
    throw new ConfigError(source.name, [{ severity: "error", path: "", message: text }]);
  }
}

/** JSON starts with an ASCII character, so a zero among the first two bytes marks UTF-16 that has no BOM. */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}

function decode(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/^\uFEFF+/, "");
  // A name decoded with the wrong code page would silently miss its ACL rule.
  const damage = text.search(/[\uFFFD\0]/);
  if (damage === -1) return text;
  const line = text.slice(0, damage).split("\n").length;
  throw new Error(`line ${line} is not valid ${encoding.toUpperCase()}: save the file as UTF-8`);
}
