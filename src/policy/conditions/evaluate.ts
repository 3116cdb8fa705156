import type { ASTNode } from "@marcbachmann/cel-js";
import { evaluateInLibrary, OPERAND_NAMES } from "./cel-js-adapter.js";
import { contains, equals, isNull, isOrdered, lookUp, ORDERINGS } from "./compare.js";
import type { EvaluationContext } from "./context.js";
import { UNDECIDABLE } from "./errors.js";
import { functionNamed } from "./functions.js";
import { isNumeric, toDouble } from "./numbers.js";
import { childrenOf, LOOPS, VARIABLES, type Variable } from "./parse.js";
import { elementsOf } from "./values.js";

// The CEL library parses a condition, checks its types, and supplies its functions. The walk over it is made here,
// because the library has no bound on time, and takes values of two types for unequal.

export type Program = (context: EvaluationContext) => unknown;

const STEPS_PER_NODE = 6;

function truthOf(value: unknown): boolean {
  if (typeof value !== "boolean") throw UNDECIDABLE;
  return value;
}

function present(value: unknown): unknown {
  if (value === undefined) throw UNDECIDABLE;
  return value;
}

function elementAt(container: unknown, key: unknown, context: EvaluationContext): unknown {
  if (!Array.isArray(container)) return present(lookUp(container, key, context));
  return present(isNumeric(key) ? container[toDouble(key)] : undefined);
}

function sum(a: unknown, b: unknown, context: EvaluationContext): unknown {
  if (!Array.isArray(a) || !Array.isArray(b)) return evaluateInLibrary("a + b", [a, b], context);
  context.spend(a.length + b.length);
  return a.concat(b);
}

const countNodes = (node: ASTNode): number => childrenOf(node).reduce((count, child) => count + countNodes(child), 1);

function compileName(name: string, locals: readonly string[]): Program {
  const depth = locals.lastIndexOf(name);
  if (depth !== -1) return (context) => context.locals[depth];
  if (Object.hasOwn(VARIABLES, name)) return (context) => context.variables[name as Variable];
  // A type, such as `string`.
  return (context) => evaluateInLibrary(name, [], context);
}

/** `list.all(x, …)` and the other macros that give a name to each element, or with `cel.bind` to one value. */
function compileLoop(name: string, receiver: ASTNode, nodes: readonly ASTNode[], locals: readonly string[]): Program {
  const [variable, ...rest] = nodes as [ASTNode, ...ASTNode[]];
  const source = compile(name === "bind" ? (rest.shift() as ASTNode) : receiver, locals);
  const innerLocals = [...locals, variable.args as string];
  // Only `map(x, filter, transform)` has a second body.
  const [first, second] = rest.map((node) => compile(node, innerLocals)) as [Program, Program?];
  const steps = STEPS_PER_NODE * rest.reduce((count, node) => count + countNodes(node), 1);
  return (context) => {
    const run = (body: Program, element: unknown): unknown => {
      context.spend(steps);
      context.locals[locals.length] = element;
      return body(context);
    };
    if (name === "bind") return run(first, source(context));
    const elements = elementsOf(source(context), context);
    if (name === "all" || name === "exists")
      return context.shortCircuit(name === "exists", elements, (x) => run(first, x));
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
    const container = compile(subject.args[0], locals);
    return (context) => lookUp(container(context), subject.args[1], context) !== undefined;
  }
  const operands = children.map((child) => compile(child, locals));
  if (name === "matches") {
    const pattern = children[1]?.args as string;
    operands[1] = (context) => context.respell?.(pattern, true) ?? pattern;
  }
  const names = OPERAND_NAMES.slice(0, operands.length);
  const expression = node.op === "call" ? `${name}(${names})` : `a.${name}(${names.slice(1)})`;
  const apply = functionNamed(name);
  return (context) =>
    apply(
      operands.map((operand) => operand(context)),
      context,
      expression,
    );
}

function compileEquality(nodes: readonly ASTNode[], operands: readonly Program[]): Program {
  const [left, right] = operands as [Program, Program];
  const isNullAt = nodes.map(({ op, args }) => op === "value" && args === null);
  if (isNullAt[0]) return (context) => isNull(right(context), context);
  if (isNullAt[1]) return (context) => isNull(left(context), context);
  return (context) => equals(left(context), right(context), context);
}

function compileOperator(node: ASTNode, locals: readonly string[]): Program {
  const { op } = node;
  const children = childrenOf(node);
  const operands = children.map((child) => compile(child, locals));
  const [first, second, third] = operands as [Program, Program, Program];
  switch (op) {
    case "list":
      return (context) => operands.map((operand) => operand(context));
    case "[]":
      return (context) => elementAt(first(context), second(context), context);
    case "?:":
      return (context) => (truthOf(first(context)) ? second(context) : third(context));
    case "!_":
      return (context) => !truthOf(first(context));
    case "&&":
    case "||":
      return (context) => context.shortCircuit(op === "||", operands, (operand) => operand(context));
    case "==":
      return compileEquality(children, operands);
    case "!=": {
      const isEqual = compileEquality(children, operands);
      return (context) => !isEqual(context);
    }
    case "in":
      return (context) => contains(second(context), first(context), context);
    case "+":
      return (context) => sum(first(context), second(context), context);
    case "-_":
      return (context) => evaluateInLibrary("-a", [first(context)], context);
    default:
      if (op in ORDERINGS) return (context) => isOrdered(op, first(context), second(context), context);
      return (context) => evaluateInLibrary(`a ${op} b`, [first(context), second(context)], context);
  }
}

/** `locals`: the variables of the loops around the node, the outermost first. */
function compile(node: ASTNode, locals: readonly string[]): Program {
  switch (node.op) {
    case "value": {
      const value: unknown = node.args;
      return typeof value === "string" ? (context) => context.respell?.(value) ?? value : () => value;
    }
    case "id":
      return compileName(node.args, locals);
    case ".": {
      const container = compile(node.args[0], locals);
      return (context) => present(lookUp(container(context), node.args[1], context));
    }
    case "map": {
      const entries = node.args.map(([key, value]) => [compile(key, locals), compile(value, locals)] as const);
      return (context) => new Map(entries.map(([key, value]) => [key(context), value(context)]));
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
  return (context) => {
    context.spend(steps);
    return program(context);
  };
}
