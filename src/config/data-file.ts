import { createRequire } from "node:module";
import type { z } from "zod";
import { applySchema } from "./apply-schema.js";
import { linesOf, type ParsedDocument, parseDocument } from "./parse-document.js";
import { ConfigError, formatPath, type Path } from "./problems.js";
import { readSource } from "./source.js";

function parseYaml(file: string, text: string): Pick<ParsedDocument, "value" | "problems" | "lineOf"> {
  // Loaded here, since a server has no use for it.
  const yaml: typeof import("yaml") = createRequire(import.meta.url)("yaml");
  const source = text.replace(/\r\n?/g, "\n");
  const lineAt = linesOf(source);
  const refuse = (message: string, offset?: number): ConfigError => {
    const line = offset === undefined ? undefined : lineAt(offset);
    return new ConfigError(file, [{ severity: "error", path: "", line, message: `not valid YAML: ${message}` }]);
  };
  const document = yaml.parseDocument(source, { prettyErrors: false });
  const [first] = document.errors;
  if (first) throw refuse(first.code === "MULTIPLE_DOCS" ? "it holds several documents" : first.message, first.pos[0]);
  yaml.visit(document, {
    Alias(_key, alias, ancestors) {
      const target = alias.resolve(document);
      if (!target) throw refuse(`*${alias.source} names no anchor; put a glob in quotes`, alias.range?.[0]);
      if (ancestors.includes(target)) throw refuse(`*${alias.source} contains itself`, alias.range?.[0]);
    },
  });
  function lineOf(path: Path): number {
    const node = document.getIn(path, true);
    if (yaml.isNode(node) && node.range) return lineAt(node.range[0]);
    return path.length > 0 ? lineOf(path.slice(0, -1)) : 1;
  }
  try {
    return { value: document.toJS(), problems: [], lineOf };
  } catch (fault) {
    throw refuse((fault as Error).message);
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
    errors.map((problem) => ({ ...problem, path: formatPath(problem.path), line: document.lineOf(problem.path) })),
  );
}
