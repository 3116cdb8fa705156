import { dirname } from "node:path";
import { crossCheck } from "./checks.js";
import { parseDocument } from "./document.js";
import { ConfigError, formatPath, type Problem } from "./problems.js";
import type { Config } from "./schema/root.js";
import { inlineSigningKeys } from "./signing-keys.js";
import { type ConfigSource, configFolder, type Env, readSource } from "./source.js";
import { isStrict, validate } from "./validate.js";

export interface LoadedConfig {
  readonly config: Config;
  readonly warnings: readonly Problem[];
}

/** Reads and checks a configuration. Throws a `ConfigError` with every problem if one of them is an error. */
export function loadConfig(source: ConfigSource, env: Env): LoadedConfig {
  const document = parseDocument(source.name, readSource(source), env, isStrict);
  const { config, findings } = validate(document.value);
  const oauthAs = config?.serverAuth.oauthAs;
  const folder = source.kind === "file" ? dirname(source.name) : configFolder(env);
  if (oauthAs) findings.push(...inlineSigningKeys(oauthAs, folder));
  const problems = [...document.findings, ...findings, ...(config ? crossCheck(config) : [])].map(
    ({ severity, path, message }): Problem => ({
      severity,
      path: formatPath(path),
      line: document.lineOf(path),
      message,
    }),
  );
  if (!config || problems.some(({ severity }) => severity === "error")) throw new ConfigError(source.name, problems);
  const mcpServers = Object.fromEntries(Object.entries(config.mcpServers).filter(([, server]) => !server.cli));
  return { config: { ...config, mcpServers }, warnings: problems };
}
