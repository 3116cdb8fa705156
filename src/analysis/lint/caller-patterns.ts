import { type ASTNode, parse } from "@marcbachmann/cel-js";
import { childrenOf, LOOPS, textOf } from "../../policy/conditions/parse.js";

type Kind = "subject" | "client" | "role";

/** A text that a condition compares, letter for letter, with a name of the caller. */
export interface ComparedName {
  readonly kind: Kind;
  readonly name: string;
}

/** For each variable that holds one or more of the caller's names: their kind. */
type Bindings = ReadonlyMap<string, Kind>;

const CALLER: Bindings = new Map([
  ["subject", "subject"],
  ["client", "client"],
  ["roles", "role"],
]);
const SAME_NAME = ["lowerAscii", "upperAscii", "trim"];
const COMPARING_METHODS = ["startsWith", "endsWith", "contains"];

/** Whether a name is plainly meant as a glob or a regular expression. */
export const looksLikePattern = (name: string): boolean => /[*?]|\{.*,.*\}|^\^.*\$$/.test(name);

function kindOf(node: ASTNode, bindings: Bindings): Kind | undefined {
  if (node.op === "id") return bindings.get(node.args);
  if (node.op === "[]") return kindOf(node.args[0], bindings);
  return node.op === "rcall" && SAME_NAME.includes(node.args[0]) ? kindOf(node.args[1], bindings) : undefined;
}

function* compared(variable: ASTNode, literal: ASTNode, bindings: Bindings): Iterable<ComparedName> {
  const kind = kindOf(variable, bindings);
  for (const item of literal.op === "list" ? literal.args : [literal]) {
    const name = textOf(item);
    if (kind && name !== undefined) yield { kind, name };
  }
}

function* comparisonsIn(node: ASTNode, bindings: Bindings): Iterable<ComparedName> {
  if (node.op === "==" || node.op === "!=" || node.op === "in") {
    const [left, right] = node.args;
    yield* compared(left, right, bindings);
    yield* compared(right, left, bindings);
  }
  if (node.op !== "rcall") {
    for (const child of childrenOf(node)) yield* comparisonsIn(child, bindings);
    return;
  }
  const [method, receiver, parameters] = node.args;
  const [first] = parameters;
  if (first && COMPARING_METHODS.includes(method)) yield* compared(receiver, first, bindings);
  yield* comparisonsIn(receiver, bindings);
  const inner = new Map(bindings);
  if (LOOPS.includes(method) && first?.op === "id") {
    const kind = kindOf(receiver, bindings);
    if (kind) inner.set(first.args, kind);
    else inner.delete(first.args);
  }
  for (const parameter of parameters) yield* comparisonsIn(parameter, inner);
}

/** The patterns that a valid condition compares with the subject, the client or a role as if they were names. */
export function callerPatternsOf(source: string): ComparedName[] {
  return [...comparisonsIn(parse(source).ast, CALLER)].filter(({ name }) => looksLikePattern(name));
}
