import type { ASTNode } from "@marcbachmann/cel-js";
import { childrenOf, LOOPS, VARIABLES, type Variable } from "../../config/cel.js";
import { contains, equals, isNull, isOrdered, lookUp, ORDERINGS } from "./compare.js";
import type { Scope } from "./context.js";
import { UNDECIDABLE } from "./errors.js";
import { functionNamed } from "./functions.js";
import { askLibrary, OPERAND_NAMES } from "./library.js";
import { isNumeric, toDouble } from "./numbers.js";
import { elementsOf } from "./values.js";

// The CEL library parses a condition, checks its types, and supplies its functions. The walk over it is made here,
// because the library has no bound on time, and takes values of two types for unequal.

export type Program = (scope: Scope) => unknown;

const STEPS_PER_NODE = 6;

function truthOf(value: unknown): boolean {
  if (typeof value !== "boolean") throw UNDECIDABLE;
  return value;
}

function present(value: unknown): unknown {
  if (value === undefined) throw UNDECIDABLE;
  return value;
}

function elementAt(holder: unknown, key: unknown, scope: Scope): unknown {
  if (!Array.isArray(holder)) return present(lookUp(holder, key, scope));
  return present(isNumeric(key) ? holder[toDouble(key)] : undefined);
}

function sum(a: unknown, b: unknown, scope: Scope): unknown {
  if (!Array.isArray(a) || !Array.isArray(b)) return askLibrary("a + b", [a, b], scope);
  scope.spend(a.length + b.length);
  return a.concat(b);
}

const countNodes = (node: ASTNode): number => childrenOf(node).reduce((count, child) => count + countNodes(child), 1);

function compileName(name: string, locals: readonly string[]): Program {
  const depth = locals.lastIndexOf(name);
  if (depth !== -1) return (scope) => scope.locals[depth];
  if (Object.hasOwn(VARIABLES, name)) return (scope) => scope.variables[name as Variable];
  // A type, such as `string`.
  return (scope) => askLibrary(name, [], scope);
}

/** `list.all(x, …)` and the other macros that give a name to each element, or with `cel.bind` to one value. */
function compileLoop(name: string, receiver: ASTNode, nodes: readonly ASTNode[], locals: readonly string[]): Program {
  const [variable, ...rest] = nodes as [ASTNode, ...ASTNode[]];
  const source = compile(name === "bind" ? (rest.shift() as ASTNode) : receiver, locals);
  const [first, second] = rest.map((node) => compile(node, [...locals, variable.args as string])) as [
    Program,
    Program?,
  ];
  const steps = STEPS_PER_NODE * rest.reduce((count, node) => count + countNodes(node), 1);
  return (scope) => {
    const run = (body: Program, element: unknown): unknown => {
      scope.spend(steps);
      scope.locals[locals.length] = element;
      return body(scope);
    };
    if (name === "bind") return run(first, source(scope));
    const elements = elementsOf(source(scope), scope);
    if (name === "all" || name === "exists") return scope.settle(name === "exists", elements, (x) => run(first, x));
    if (name === "map" && !second) return elements.map((element) => run(first, element));
    const kept = elements.filter((element) => truthOf(run(first, element)));
    if (name === "exists_one") return kept.length === 1;
    return second ? kept.map((element) => run(second, element)) : kept;
  };
}

function compileCall(node: ASTNode & { op: "call" | "rcall" }, locals: readonly string[]): Program {
  const [name] = node.args;
  if (node.op === "rcall" && (name === "bind" || LOOPS.includes(name))) {
    return compileLoop(name, node.args[1], node.args[2], locals);
  }
  const children = childrenOf(node);
  const [subject] = children;
  if (name === "has" && subject?.op === ".") {
    const holder = compile(subject.args[0], locals);
    return (scope) => lookUp(holder(scope), subject.args[1], scope) !== undefined;
  }
  const operands = children.map((child) => compile(child, locals));
  if (name === "matches") {
    const pattern = children[1]?.args as string;
    operands[1] = (scope) => scope.respell?.(pattern, true) ?? pattern;
  }
  const names = OPERAND_NAMES.slice(0, operands.length);
  const expression = node.op === "call" ? `${name}(${names})` : `a.${name}(${names.slice(1)})`;
  const apply = functionNamed(name);
  return (scope) =>
    apply(
      operands.map((operand) => operand(scope)),
      scope,
      expression,
    );
}

function compileEquality(nodes: readonly ASTNode[], operands: readonly Program[]): Program {
  const [left, right] = operands as [Program, Program];
  const isNullAt = nodes.map(({ op, args }) => op === "value" && args === null);
  if (isNullAt[0]) return (scope) => isNull(right(scope), scope);
  if (isNullAt[1]) return (scope) => isNull(left(scope), scope);
  return (scope) => equals(left(scope), right(scope), scope);
}

function compileOperator(node: ASTNode, locals: readonly string[]): Program {
  const { op } = node;
  const children = childrenOf(node);
  const operands = children.map((child) => compile(child, locals));
  const [first, second, third] = operands as [Program, Program, Program];
  switch (op) {
    case "list":
      return (scope) => operands.map((operand) => operand(scope));
    case "[]":
      return (scope) => elementAt(first(scope), second(scope), scope);
    case "?:":
      return (scope) => (truthOf(first(scope)) ? second(scope) : third(scope));
    case "!_":
      return (scope) => !truthOf(first(scope));
    case "&&":
    case "||":
      return (scope) => scope.settle(op === "||", operands, (operand) => operand(scope));
    case "==":
      return compileEquality(children, operands);
    case "!=": {
      const isEqual = compileEquality(children, operands);
      return (scope) => !isEqual(scope);
    }
    case "in":
      return (scope) => contains(second(scope), first(scope), scope);
    case "+":
      return (scope) => sum(first(scope), second(scope), scope);
    case "-_":
      return (scope) => askLibrary("-a", [first(scope)], scope);
    default:
      if (op in ORDERINGS) return (scope) => isOrdered(op, first(scope), second(scope), scope);
      return (scope) => askLibrary(`a ${op} b`, [first(scope), second(scope)], scope);
  }
}

/** `locals`: the variables of the loops around the node, the outermost first. */
function compile(node: ASTNode, locals: readonly string[]): Program {
  switch (node.op) {
    case "value": {
      const value: unknown = node.args;
      return typeof value === "string" ? (scope) => scope.respell?.(value) ?? value : () => value;
    }
    case "id":
      return compileName(node.args, locals);
    case ".": {
      const holder = compile(node.args[0], locals);
      return (scope) => present(lookUp(holder(scope), node.args[1], scope));
    }
    case "map": {
      const entries = node.args.map(([key, value]) => [compile(key, locals), compile(value, locals)] as const);
      return (scope) => new Map(entries.map(([key, value]) => [key(scope), value(scope)]));
    }
    case "call":
    case "rcall":
      return compileCall(node, locals);
    default:
      return compileOperator(node, locals);
  }
}

/** A program that gives the expression's value, or throws. */
export function compileExpression(node: ASTNode): Program {
  const program = compile(node, []);
  const steps = 100 + STEPS_PER_NODE * countNodes(node);
  return (scope) => {
    scope.spend(steps);
    return program(scope);
  };
}
