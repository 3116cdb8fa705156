import { type ASTNode, parse } from "@marcbachmann/cel-js";
import { split } from "../../policy/classifier/clues.js";
import { PATHS } from "../../policy/classifier/vocabulary.js";
import { childrenOf, LOOPS, textOf } from "../../policy/conditions/parse.js";

const LOOKS_LIKE_PATH = /^(?:\/|~\/|\.\.?\/|[a-z]:[\\/])/i;

/** For each variable that holds arguments, or a part of them: the key under which it was found. */
type Bindings = ReadonlyMap<string, string>;

/** A `startsWith` on a path among the arguments. */
export interface PathPrefix {
  /** The path, and the prefix, as the condition writes them. */
  readonly path: string;
  readonly prefix: string;
}

/** The last key on the way to a value, if that value comes from the arguments. */
function keyOf(node: ASTNode, bindings: Bindings): string | undefined {
  if (node.op === "id") return bindings.get(node.args);
  const [origin] = childrenOf(node);
  const outer = origin && keyOf(origin, bindings);
  if (outer === undefined) {
    return node.op === "list" ? node.args.map((item) => keyOf(item, bindings)).find(Boolean) : undefined;
  }
  if (node.op === ".") return node.args[1];
  return node.op === "[]" ? (textOf(node.args[1]) ?? outer) : outer;
}

function namesPath(key: string): boolean {
  const last = split(key).at(-1) ?? "";
  return [last, last.replace(/s$/, ""), last.replace(/ies$/, "y")].some((word) => word === "cwd" || PATHS.has(word));
}

function* prefixesIn(node: ASTNode, bindings: Bindings, source: string): Iterable<PathPrefix> {
  if (node.op !== "rcall") {
    for (const child of childrenOf(node)) yield* prefixesIn(child, bindings, source);
    return;
  }
  const [method, receiver, parameters] = node.args;
  const [first] = parameters;
  const key = keyOf(receiver, bindings);
  const isPath = key !== undefined && (namesPath(key) || LOOKS_LIKE_PATH.test(textOf(first) ?? ""));
  if (method === "startsWith" && first && isPath) {
    yield { path: source.slice(receiver.start, receiver.end), prefix: source.slice(first.start, first.end) };
  }
  yield* prefixesIn(receiver, bindings, source);
  const inner = new Map(bindings);
  if (LOOPS.includes(method) && first?.op === "id") {
    if (key === undefined) inner.delete(first.args);
    else inner.set(first.args, key);
  }
  for (const parameter of parameters) yield* prefixesIn(parameter, inner, source);
}

/** Each `startsWith` of a valid condition whose subject is an argument that is named like a path, or held to one. */
export function pathPrefixesOf(source: string): PathPrefix[] {
  return [...prefixesIn(parse(source).ast, new Map([["args", "args"]]), source)];
}
