import { evaluateInLibrary } from "./cel-js-adapter.js";
import type { EvaluationContext } from "./context.js";
import { UNDECIDABLE } from "./errors.js";
import { compareNumbers, isNumeric, toDouble } from "./numbers.js";
import { type CelMap, elementsOf, isMap, isPlainObject, lengthOf } from "./values.js";

// Servers turn "true" into true, "1" into 1, 1 into true, and JSON text into the list or object that it holds. So values
// of two kinds are neither equal nor unequal: comparing them is an error.

const STEPS_PER_COMPARISON = 8;

function kindOf(value: unknown): string {
  if (typeof value === "string" || typeof value === "boolean") return typeof value;
  if (isNumeric(value)) return "number";
  if (Array.isArray(value)) return "list";
  return isMap(value) ? "map" : "other";
}

function spendOnComparison(a: unknown, b: unknown, context: EvaluationContext): void {
  const characters = typeof a === "string" ? Math.min(a.length, lengthOf(b)) / 8 : 0;
  const digits = isNumeric(a) ? 10 * (lengthOf(a) + lengthOf(b)) : 0;
  context.spend(STEPS_PER_COMPARISON + characters + digits);
}

/** Python servers parse the text "null", and turn a number that no double holds into it. */
function spellsNull(value: unknown, context: EvaluationContext): boolean {
  if (isNumeric(value)) return !Number.isFinite(toDouble(value));
  if (typeof value !== "string") return false;
  if (value.startsWith("n") || /^\s/.test(value)) context.spend(value.length / 2);
  return /^\s*null\s*$/.test(value);
}

/** Go servers decode null as the zero value of the field's type. */
const isZero = (value: unknown): boolean =>
  value === "" || value === false || (isNumeric(value) && toDouble(value) === 0);

/** What `x == null` means. No server takes a zero for null, though some take null for a zero. */
export function isNull(value: unknown, context: EvaluationContext): boolean {
  if (spellsNull(value, context)) throw UNDECIDABLE;
  return value === null;
}

/** A map's value under a key, or nothing. */
export function lookUp(map: unknown, key: unknown, context: EvaluationContext): unknown {
  context.spend(STEPS_PER_COMPARISON + lengthOf(key));
  if (isPlainObject(map) && typeof key === "string") return context.args.member(map, key, context.named);
  if (!(map instanceof Map)) throw UNDECIDABLE;
  if (typeof key === "string" && map.has(key)) return map.get(key);
  let found: unknown;
  const isThere = context.shortCircuit(true, map.keys(), (candidate) => {
    found = map.get(candidate);
    return equals(candidate, key, context);
  });
  return isThere ? found : undefined;
}

function equalMaps(a: CelMap, b: CelMap, context: EvaluationContext): boolean {
  const keys = elementsOf(a, context);
  const otherCount = elementsOf(b, context).length;
  if (keys.length > otherCount) return equalMaps(b, a, context);
  if (keys.length < otherCount && (keys.length === 0 || !isPlainObject(b))) return false;
  const isPartOfOther = context.shortCircuit(false, keys, (key) => {
    const other = lookUp(b, key, context);
    return other !== undefined && equals(lookUp(a, key, context), other, context);
  });
  // Servers drop the keys that they do not know.
  if (isPartOfOther && keys.length < otherCount) throw UNDECIDABLE;
  return isPartOfOther;
}

function equalLists(a: readonly unknown[], b: readonly unknown[], context: EvaluationContext): boolean {
  return a.length === b.length && context.shortCircuit(false, a.keys(), (index) => equals(a[index], b[index], context));
}

export function equals(a: unknown, b: unknown, context: EvaluationContext): boolean {
  spendOnComparison(a, b, context);
  if (a === null || b === null) {
    if (isZero(a ?? b)) throw UNDECIDABLE;
    return isNull(a ?? b, context);
  }
  if (kindOf(a) !== kindOf(b)) throw UNDECIDABLE;
  if (typeof a === "string" || typeof a === "boolean") return a === b;
  if (isNumeric(a) && isNumeric(b)) return compareNumbers(a, b) === 0;
  if (Array.isArray(a) && Array.isArray(b)) return equalLists(a, b, context);
  if (isMap(a) && isMap(b)) return equalMaps(a, b, context);
  return evaluateInLibrary("a == b", [a, b], context) === true;
}

export function contains(collection: unknown, value: unknown, context: EvaluationContext): boolean {
  if (Array.isArray(collection))
    return context.shortCircuit(true, collection, (element) => equals(value, element, context));
  return lookUp(collection, value, context) !== undefined;
}

export const ORDERINGS: Readonly<Record<string, (difference: number) => boolean>> = {
  "<": (difference) => difference < 0,
  "<=": (difference) => difference <= 0,
  ">": (difference) => difference > 0,
  ">=": (difference) => difference >= 0,
};

export function isOrdered(operator: string, a: unknown, b: unknown, context: EvaluationContext): unknown {
  spendOnComparison(a, b, context);
  if (isNumeric(a) && isNumeric(b)) return ORDERINGS[operator]?.(compareNumbers(a, b));
  if (kindOf(a) !== kindOf(b)) throw UNDECIDABLE;
  return evaluateInLibrary(`a ${operator} b`, [a, b], context);
}
