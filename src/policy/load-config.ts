import { compileCel } from "../config/cel.js";
import { type LoadedConfig, readConfig } from "../config/load.js";
import type { ConfigSource, Env } from "../config/source.js";

/**
 * Reads and checks a configuration, its conditions included. Throws a `ConfigError` with every problem if one of them
 * is an error.
 */
export function loadConfig(source: ConfigSource, env: Env): LoadedConfig {
  return readConfig(source, env, compileCel);
}
