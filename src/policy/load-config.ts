import { type LoadedConfig, readConfig } from "../config/read-config.js";
import type { ConfigSource, Env } from "../config/source.js";
import { parseCondition } from "./conditions/parse.js";

/**
 * Reads and checks a configuration, its conditions included. Throws a `ConfigError` with every problem if one of them
 * is an error. `onFile` hears of each file that is part of it, before that file is read.
 */
export function loadConfig(source: ConfigSource, env: Env, onFile?: (file: string) => void): LoadedConfig {
  return readConfig(source, env, parseCondition, onFile);
}
