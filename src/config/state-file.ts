import { join, resolve } from "node:path";
import { findNodeAtLocation, getNodeValue, type JSONPath, type Node } from "jsonc-parser";
import type { z } from "zod";
import { linesOf, parseSyntax } from "./parse-document.js";
import { ConfigError, type LocatedProblem, type Path } from "./problems.js";
import { type ConfigSource, configFolder, type Env, readSource } from "./source.js";

/** Where a state file is: inline in `PREFIX_CONFIG`, at `PREFIX_PATH`, or in the configuration folder. */
export function stateSource(prefix: string, fileName: string, env: Env): ConfigSource {
  const text = env[`${prefix}_CONFIG`];
  if (text?.trim()) return { kind: "inline", name: `${prefix}_CONFIG`, text };
  return { kind: "file", name: resolve(env[`${prefix}_PATH`] || join(configFolder(env), fileName)) };
}

/** The node at the path, or the nearest enclosing one that exists. */
function nearestNode(root: Node, path: Path): Node {
  if (path.length === 0) return root;
  return findNodeAtLocation(root, [...path] as JSONPath) ?? nearestNode(root, path.slice(0, -1));
}

const withoutKey = (path: Path): string => path.map((key, index) => (index === 1 ? "<key>" : String(key))).join(".");

/** Reads a file of maps. Their keys may be secrets, so by default a problem's path shows none. */
export function readJsonState<T>(source: ConfigSource, schema: z.ZodType<T>, showPath = withoutKey): T {
  const text = readSource(source);
  const root = parseSyntax(source.name, text);
  const result = schema.safeParse(getNodeValue(root));
  if (result.success) return result.data;
  const lineAt = linesOf(text);
  const problems = result.error.issues.slice(0, 20).map(
    ({ path, message }): LocatedProblem => ({
      severity: "error",
      path: showPath(path),
      line: lineAt(nearestNode(root, path).offset),
      message,
    }),
  );
  throw new ConfigError(source.name, problems);
}
