import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { ConfigError, error, isTokenKey, type Path, type Problem, warning } from "./problems.js";
import { type Expansion, type ExpansionContext, expandVariables, type MissingVariable } from "./variables.js";

/** A key or a string that has a `$` in it. */
export interface Template {
  readonly path: Path;
  readonly isKey: boolean;
  readonly written: string;
  readonly missing: readonly MissingVariable[];
}

/** The configuration text as plain data, with `${VAR}` replaced and before any schema is applied. */
export interface ParsedDocument {
  readonly value: unknown;
  readonly problems: readonly Problem[];
  readonly templates: readonly Template[];
  /** A number as it was written. Nothing for any other value. */
  literalAt(path: Path): string | undefined;
  /** The line of the path, or of the nearest enclosing value that exists. */
  lineOf(path: Path): number;
}

// Normalising would make one subject of two that an issuer keeps apart.
const isDecomposed = (text: unknown): boolean =>
  typeof text === "string" && /[^ -~]/.test(text) && text !== text.normalize();
const DECOMPOSED = "is not in Unicode form NFC; names are compared exactly, so it may not match what looks the same";

/** Gives the line of an offset. */
export function linesOf(text: string): (offset: number) => number {
  let ends: number[] | undefined;
  return (offset) => {
    ends ??= Array.from(text.matchAll(/\r\n|\r|\n/g), ({ index }) => index);
    let low = 0;
    let high = ends.length;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if ((ends[middle] as number) < offset) low = middle + 1;
      else high = middle;
    }
    return low + 1;
  };
}

/** With no `context`, no variable is replaced. */
export function parseDocument(
  name: string,
  text: string,
  context: ExpansionContext | undefined,
  isStrict: (path: Path) => boolean,
): ParsedDocument {
  const root = parseSyntax(name, text);
  const problems: Problem[] = [];
  /** The values of each object, under their keys as expanded. */
  const members = new Map<Node, Map<unknown, Node>>();

  const templates: Template[] = [];

  function expand(written: string): Expansion {
    return context && written.includes("$") ? expandVariables(written, context) : { text: written, missing: [] };
  }

  function note(template: Template): void {
    if (template.written.includes("$")) templates.push(template);
  }

  function readObject(node: Node, path: Path): Record<string, unknown> {
    const object: Record<string, unknown> = {};
    const values = new Map<unknown, Node>();
    members.set(node, values);
    for (const property of node.children ?? []) {
      const [keyNode, valueNode] = property.children as [Node, Node];
      const { text: expanded, missing } = expand(keyNode.value);
      const token = isTokenKey([...path, expanded]);
      // A token with a variable missing is an error; its own spelling keeps it apart from others like it.
      const key: string = token && missing.some(({ kind }) => kind !== "defaulted") ? keyNode.value : expanded;
      const here = [...path, key];
      note({ path: here, isKey: true, written: keyNode.value, missing });
      if (Object.hasOwn(object, key)) {
        problems.push(
          isStrict(here) ? error(here, "this key is repeated") : warning(here, "repeated; the last is used"),
        );
      }
      values.set(key, valueNode);
      const value = read(valueNode, here);
      if (key !== "__proto__") object[key] = value;
      else if (isStrict(here)) problems.push(error(here, "this name is reserved"));
    }
    return object;
  }

  function read(node: Node, path: Path): unknown {
    if ((isDecomposed(path.at(-1)) || isDecomposed(node.value)) && isStrict(path))
      problems.push(warning(path, DECOMPOSED));
    if (node.type === "object") return readObject(node, path);
    if (node.type === "array") return (node.children ?? []).map((child, index) => read(child, [...path, index]));
    if (node.type !== "string") return node.value;
    const { text: expanded, missing } = expand(node.value);
    note({ path, isKey: false, written: node.value, missing });
    return expanded;
  }

  const lineAt = linesOf(text);

  /** The value at the path, or the nearest enclosing one that exists. */
  function nodeAt(path: Path): Node {
    let node = root;
    for (const key of path) {
      const inner = node.type === "array" ? node.children?.[key as number] : members.get(node)?.get(key);
      if (typeof inner !== "object") break;
      node = inner;
    }
    return node;
  }

  function literalAt(path: Path): string | undefined {
    const { type, offset, length } = nodeAt(path);
    return type === "number" ? text.slice(offset, offset + length) : undefined;
  }

  // A string that was cut from the text keeps all of that in memory, and sessions keep some strings past many reloads.
  const value = structuredClone(read(root, []));
  return { value, problems, templates, literalAt, lineOf: (path) => lineAt(nodeAt(path).offset) };
}

const MAX_DEPTH = 100;

function isTooDeep(node: Node, depth = 0): boolean {
  const step = node.type === "property" ? 0 : 1;
  return depth > MAX_DEPTH || (node.children ?? []).some((child) => isTooDeep(child, depth + step));
}

export function parseSyntax(name: string, text: string): Node {
  const refuse = (message: string, line?: number): ConfigError =>
    new ConfigError(name, [{ severity: "error", path: "", line, message }]);
  if (text.trim() === "") throw refuse("it is empty");
  const errors: ParseError[] = [];
  let root: Node | undefined;
  try {
    root = parseTree(text, errors, { allowTrailingComma: true });
  } catch {
    // The parser is recursive, and throws only when it runs out of stack.
  }
  // Later syntax errors are mostly echoes of the first. None quotes the text, which may be a secret.
  const [first] = errors;
  if (first) {
    const words = printParseErrorCode(first.error).replace(/(?<=[a-z])(?=[A-Z])/g, " ");
    throw refuse(`not valid JSON: ${words.toLowerCase()}`, linesOf(text)(first.offset));
  }
  if (!root || isTooDeep(root)) throw refuse(`it is nested more than ${MAX_DEPTH} levels deep`);
  return root;
}
