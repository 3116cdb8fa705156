import { join } from "node:path";
import { describeServer, parsePostgresUrl } from "../config/postgres-url/parse.js";
import type { Config } from "../config/schema/root.js";
import { configFolder, type Env } from "../config/source.js";

/** SQLite with no file is in memory. */
export type StoreLocation = { readonly postgres: string } | { readonly file: string | undefined };

export function parseLocation(url: string): StoreLocation {
  if (url === "memory:") return { file: undefined };
  return url.startsWith("sqlite:") ? { file: url.slice("sqlite:".length) } : { postgres: url };
}

export const defaultFile = (env: Env): string => join(configFolder(env), "mcp-authz.db");

export const taskOwnersFile = (env: Env): string => join(configFolder(env), "task-owners.jsonl");

export function storeLocation({ store }: Config, env: Env): StoreLocation {
  if (store.url !== undefined) return parseLocation(store.url);
  return { file: env.MCP_AUTH_SERVER_CONFIG?.trim() ? undefined : defaultFile(env) };
}

/** For people, and so without a password. */
export function describeLocation(location: StoreLocation): string {
  if ("file" in location) return location.file ?? "memory";
  try {
    const { servers, database } = parsePostgresUrl(location.postgres, process.env);
    return `PostgreSQL at ${servers.map(describeServer).join(",")}${database ? `/${database}` : ""}`;
  } catch {
    return "PostgreSQL";
  }
}
