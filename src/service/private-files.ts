import { existsSync } from "node:fs";
import type { LoadedConfig } from "../config/read-config.js";
import type { Env } from "../config/source.js";
import { stateSource } from "../config/state-file.js";
import { storeLocation } from "../store/location.js";

/** The files that no caller may read or change: the configuration, its keys, the store and the backends' logins. */
export function privateFiles({ config, files }: LoadedConfig, env: Env): string[] {
  const store = storeLocation(config, env);
  const logins = stateSource("MCP_AUTH", "auth.json", env);
  return [
    ...files,
    ...(config.serverAuth.oauthAs && "file" in store && store.file ? [store.file] : []),
    ...(logins.kind === "file" && existsSync(logins.name) ? [logins.name] : []),
  ];
}
