import { join, resolve } from "node:path";
import { getNodeValue } from "jsonc-parser";
import type { z } from "zod";
import { parseSyntax } from "./parse-document.js";
import { ConfigError, type LocatedProblem } from "./problems.js";
import { type ConfigSource, configFolder, type Env, readSource } from "./source.js";

/** Where a state file is: inline in `PREFIX_CONFIG`, at `PREFIX_PATH`, or in the configuration folder. */
export function stateSource(prefix: string, fileName: string, env: Env): ConfigSource {
  const text = env[`${prefix}_CONFIG`];
  if (text?.trim()) return { kind: "inline", name: `${prefix}_CONFIG`, text };
  return { kind: "file", name: resolve(env[`${prefix}_PATH`] || join(configFolder(env), fileName)) };
}

/** Reads a file of maps whose keys may be secrets, so a problem's path shows no key of theirs. */
export function readJsonState<T>(source: ConfigSource, schema: z.ZodType<T>): T {
  const result = schema.safeParse(getNodeValue(parseSyntax(source.name, readSource(source))));
  if (result.success) return result.data;
  const problems = result.error.issues.slice(0, 20).map(
    ({ path, message }): LocatedProblem => ({
      severity: "error",
      path: path.map((key, index) => (index === 1 ? "<key>" : String(key))).join("."),
      message,
    }),
  );
  throw new ConfigError(source.name, problems);
}
