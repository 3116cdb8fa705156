import { createRequire } from "node:module";
import type { z } from "zod";
import { applySchema } from "./apply-schema.js";
import { parseDocument } from "./parse-document.js";
import { ConfigError, formatPath, type Problem } from "./problems.js";
import { readSource } from "./source.js";

function parseYaml(file: string, text: string): { value: unknown; problems: Problem[]; lineOf?: undefined } {
  try {
    // Loaded here, since a server has no use for it.
    return { value: createRequire(import.meta.url)("yaml").parse(text.replace(/\r\n?/g, "\n")), problems: [] };
  } catch (fault) {
    throw new ConfigError(file, [
      { severity: "error", path: "", message: (fault as Error).message.split("\n")[0] ?? "" },
    ]);
  }
}

/** Reads a file that users write, in JSON or, by its ending, YAML. Throws a `ConfigError` with every problem. */
export function readDataFile<T>(file: string, schema: z.ZodType<T>): T {
  const text = readSource({ kind: "file", name: file });
  const document = /\.ya?ml$/i.test(file) ? parseYaml(file, text) : parseDocument(file, text, undefined, () => true);
  const { data, problems } = applySchema(schema, document.value);
  const errors = [...document.problems, ...problems].filter(({ severity }) => severity === "error");
  if (data !== undefined && errors.length === 0) return data;
  throw new ConfigError(
    file,
    errors.map((problem) => ({ ...problem, path: formatPath(problem.path), line: document.lineOf?.(problem.path) })),
  );
}
