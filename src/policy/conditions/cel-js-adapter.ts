import { Environment } from "@marcbachmann/cel-js";
import { WrittenNumber } from "../../jsonrpc/exact-numbers.js";
import type { EvaluationContext } from "./context.js";
import { UNDECIDABLE } from "./errors.js";
import { toDouble } from "./numbers.js";
import { isPlainObject, lengthOf } from "./values.js";

const STEPS_PER_CALL = 150;
/** The library's errors carry a stack and a picture of the source. */
const STEPS_PER_ERROR = 15_000;

export const OPERAND_NAMES = ["a", "b", "c"];

let environment: Environment | undefined;
const programs = new Map<string, (operands: object) => unknown>();

/** The expressions are made from the configuration's operators and function names, so there are few. */
function programOf(expression: string): (operands: object) => unknown {
  environment ??= OPERAND_NAMES.reduce((env, name) => env.registerVariable(name, "dyn"), new Environment());
  const program = programs.get(expression) ?? environment.parse(expression);
  programs.set(expression, program);
  return program;
}

/** No function reads into a map, and the library would tell an object's type by a key named `constructor`. */
function forLibrary(value: unknown): unknown {
  if (value instanceof WrittenNumber) return toDouble(value);
  return isPlainObject(value) ? new Map() : value;
}

/** Has the CEL library work out one operator or function, over operands named `a`, `b` and `c`. */
export function evaluateInLibrary(
  expression: string,
  operands: readonly unknown[],
  context: EvaluationContext,
): unknown {
  const [a, b, c] = operands;
  context.spend(STEPS_PER_CALL + (lengthOf(a) + lengthOf(b) + lengthOf(c)) / 2);
  try {
    return programOf(expression)({ a: forLibrary(a), b: forLibrary(b), c: forLibrary(c) });
  } catch {
    context.spend(STEPS_PER_ERROR);
    throw UNDECIDABLE;
  }
}
