import { evaluateInLibrary } from "./cel-js-adapter.js";
import type { EvaluationContext } from "./context.js";
import { UNDECIDABLE } from "./errors.js";
import { isLarge, isNumeric, toDouble, toLargeInteger } from "./numbers.js";
import { compileRe2 } from "./parse.js";
import { pathWithin } from "./path-within.js";
import { isPlainObject, lengthOf } from "./values.js";

/** A receiver is the first operand. `expression` is the call as the library would be asked it. */
type CelFunction = (operands: readonly unknown[], context: EvaluationContext, expression: string) => unknown;

const STEPS_PER_REGEX_CHARACTER = 30;
const STEPS_PER_PATH_CHARACTER = 30;
const STEPS_PER_TIME_ZONE = 50_000;
/** The library's parser of durations takes cubic time. No real one is longer than this. */
const MAX_DURATION = 48;

export const fromLibrary: CelFunction = (operands, context, expression) =>
  evaluateInLibrary(expression, operands, context);

/** A function of the library's that costs more than one pass over its operands. */
function costing(steps: (operands: readonly unknown[]) => number): CelFunction {
  return (operands, context, expression) => {
    context.spend(steps(operands));
    return evaluateInLibrary(expression, operands, context);
  };
}

function onTexts(test: (text: string, part: string) => boolean): CelFunction {
  return ([text, part], context) => {
    if (typeof text !== "string" || typeof part !== "string") throw UNDECIDABLE;
    context.spend(Math.min(text.length, part.length) / 4);
    return test(text, part);
  };
}

const changingCase = costing(([text]) => lengthOf(text));
const searching = costing(([text, part]) => (lengthOf(text) * lengthOf(part)) / 256);

const converting: CelFunction = ([value], context, expression) => {
  context.spend(lengthOf(value));
  const exact = isNumeric(value) && isLarge(toDouble(value)) ? toLargeInteger(value) : value;
  return evaluateInLibrary(expression, [exact], context);
};

/** The list or object that a text holds, or else the text. */
function parsed(text: string, context: EvaluationContext): unknown {
  context.spend(2000 + 3 * text.length);
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

const NO_NAMES: ReadonlySet<string> = new Set();

const size: CelFunction = ([given], context) => {
  if (typeof given === "string") context.spend(given.length / 4);
  const mayBeJson = typeof given === "string" && /^\s*[[{]/.test(given);
  if (mayBeJson) context.sizedJsonText = true;
  const value = mayBeJson && context.parsesTexts ? parsed(given, context) : given;
  if (isPlainObject(value)) return BigInt(context.args.keys(value, NO_NAMES).length);
  if (Array.isArray(value)) return BigInt(value.length);
  return evaluateInLibrary("size(a)", [value], context);
};

const matches: CelFunction = ([text, pattern], context) => {
  if (typeof text !== "string") throw UNDECIDABLE;
  const program = compileRe2(pattern as string);
  context.spend((text.length + 10) * Math.max(STEPS_PER_REGEX_CHARACTER, program.programSize() / 4));
  return program.test(text);
};

const duration: CelFunction = (operands, context, expression) => {
  const length = lengthOf(operands[0]);
  if (length > MAX_DURATION) throw UNDECIDABLE;
  context.spend(500 + length ** 3 / 2);
  return evaluateInLibrary(expression, operands, context);
};

function joinedLength([list, separator]: readonly unknown[]): number {
  if (!Array.isArray(list)) return 0;
  return list.reduce((steps: number, part) => steps + 10 + lengthOf(part) + lengthOf(separator), 0);
}

const FUNCTIONS = new Map<string, CelFunction>([
  ["dyn", ([value]) => value],
  ["type", ([value], context) => evaluateInLibrary("type(a)", [Array.isArray(value) ? [] : value], context)],
  ["size", size],
  ["int", converting],
  ["uint", converting],
  ["string", converting],
  ["duration", duration],
  ["startsWith", onTexts((text, part) => text.startsWith(part))],
  ["endsWith", onTexts((text, part) => text.endsWith(part))],
  ["lowerAscii", changingCase],
  ["upperAscii", changingCase],
  ["contains", searching],
  ["indexOf", searching],
  ["lastIndexOf", costing(([text, part]) => (lengthOf(text) * lengthOf(part)) / 2)],
  ["matches", matches],
  ["split", costing(([text, part]) => lengthOf(text) * (6 + lengthOf(part) / 256))],
  ["join", costing(joinedLength)],
  ["json", costing(([bytes]) => 8 * lengthOf(bytes))],
  [
    "pathWithin",
    ([path, folder], context) => {
      context.spend(100 + STEPS_PER_PATH_CHARACTER * (lengthOf(path) + lengthOf(folder)));
      return pathWithin(path, folder);
    },
  ],
]);

const readingTime = costing(([, zone]) => (zone === undefined ? 0 : STEPS_PER_TIME_ZONE));

/** Most functions are the library's. Those here mind the budget, exact numbers, or what servers coerce. */
export function functionNamed(name: string): CelFunction {
  return FUNCTIONS.get(name) ?? (name.startsWith("get") ? readingTime : fromLibrary);
}
