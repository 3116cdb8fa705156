import type { ASTNode } from "@marcbachmann/cel-js";
import { compileExpression, type Program } from "./evaluate.js";
import { childrenOf, LOOPS, parseCondition, textOf, VARIABLES, type Variable } from "./parse.js";

/** A part of a condition that has no `&&`, `||`, `!` or `!=` at its top. */
export interface Term {
  readonly program: Program;
  /** The variables that it reads, each with the fields that it reads there; nothing if that can be any. */
  readonly reads: ReadonlyMap<Variable, ReadonlySet<string> | undefined>;
  /** Every key that it names, at any depth. A loop may run over keys, and compare them with any of its texts. */
  readonly keys: readonly string[];
  /** Whether it may be true because a text does not match. */
  readonly negates: boolean;
}

export type Formula = Term | { readonly op: "&&" | "||" | "!_"; readonly operands: readonly Formula[] };

/** The key that a node looks up, and where, if it is written out. */
function lookUpOf(node: ASTNode): { container?: ASTNode; key?: string | undefined } {
  if (node.op === ".") return { container: node.args[0], key: node.args[1] };
  if (node.op === "[]") return { container: node.args[0], key: textOf(node.args[1]) };
  return node.op === "in" ? { container: node.args[1], key: textOf(node.args[0]) } : {};
}

const NEGATING = ["!_", "!=", "?:", "<", "<=", ">", ">="];
const COUNTING = ["filter", "exists_one", "indexOf", "lastIndexOf", "size"];

function negates(node: ASTNode): boolean {
  const isCall = node.op === "call" || node.op === "rcall";
  if (NEGATING.includes(node.op) || node.args === false || (isCall && COUNTING.includes(node.args[0]))) return true;
  return childrenOf(node).some(negates);
}

function compileTerm(root: ASTNode): Term {
  const reads = new Map<Variable, Set<string> | undefined>();
  const texts: string[] = [];
  const keys: string[] = [];
  let loops = false;
  const noteRead = (name: Variable, field: string | undefined): void => {
    const fields = reads.has(name) ? reads.get(name) : new Set<string>();
    reads.set(name, field === undefined ? undefined : fields?.add(field));
  };
  const visit = (node: ASTNode, field?: string): void => {
    if (node.op === "id" && Object.hasOwn(VARIABLES, node.args)) noteRead(node.args as Variable, field);
    if (node.op === "rcall" && LOOPS.includes(node.args[0])) loops = true;
    if (node.op === "map") keys.push(...node.args.flatMap(([each]) => textOf(each) ?? []));
    const { container, key } = lookUpOf(node);
    if (key !== undefined) keys.push(key);
    const text = textOf(node);
    if (text !== undefined) texts.push(text);
    for (const child of childrenOf(node)) visit(child, child === container ? key : undefined);
  };
  visit(root);
  return { program: compileExpression(root), reads, keys: loops ? [...keys, ...texts] : keys, negates: negates(root) };
}

function compileNode(node: ASTNode): Formula {
  if (node.op === "!=") return { op: "!_", operands: [compileTerm({ op: "==", args: node.args } as ASTNode)] };
  if (node.op !== "&&" && node.op !== "||" && node.op !== "!_") return compileTerm(node);
  return { op: node.op, operands: childrenOf(node).map(compileNode) };
}

export const compileFormula = (source: string): Formula => compileNode(parseCondition(source));

export const termsOf = (formula: Formula): Term[] => ("op" in formula ? formula.operands.flatMap(termsOf) : [formula]);
