import type { Scope } from "./context.js";
import { UNDECIDABLE } from "./errors.js";
import { askLibrary } from "./library.js";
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

function pay(a: unknown, b: unknown, scope: Scope): void {
  const characters = typeof a === "string" ? Math.min(a.length, lengthOf(b)) / 8 : 0;
  const digits = isNumeric(a) ? 10 * (lengthOf(a) + lengthOf(b)) : 0;
  scope.spend(STEPS_PER_COMPARISON + characters + digits);
}

/** Python servers parse the text "null", and turn a number that no double holds into it. */
function spellsNull(value: unknown, scope: Scope): boolean {
  if (isNumeric(value)) return !Number.isFinite(toDouble(value));
  if (typeof value !== "string") return false;
  if (value.startsWith("n") || /^\s/.test(value)) scope.spend(value.length / 2);
  return /^\s*null\s*$/.test(value);
}

/** Go servers decode null as the zero value of the field's type. */
const isZero = (value: unknown): boolean =>
  value === "" || value === false || (isNumeric(value) && toDouble(value) === 0);

/** What `x == null` means. No server takes a zero for null, though some take null for a zero. */
export function isNull(value: unknown, scope: Scope): boolean {
  if (spellsNull(value, scope)) throw UNDECIDABLE;
  return value === null;
}

/** A map's value under a key, or nothing. */
export function lookUp(map: unknown, key: unknown, scope: Scope): unknown {
  scope.spend(STEPS_PER_COMPARISON + lengthOf(key));
  if (isPlainObject(map) && typeof key === "string") return scope.args.member(map, key, scope.named);
  if (!(map instanceof Map)) throw UNDECIDABLE;
  if (typeof key === "string" && map.has(key)) return map.get(key);
  let found: unknown;
  const isThere = scope.settle(true, map.keys(), (candidate) => {
    found = map.get(candidate);
    return equals(candidate, key, scope);
  });
  return isThere ? found : undefined;
}

function equalMaps(a: CelMap, b: CelMap, scope: Scope): boolean {
  const keys = elementsOf(a, scope);
  const otherCount = elementsOf(b, scope).length;
  if (keys.length > otherCount) return equalMaps(b, a, scope);
  if (keys.length < otherCount && (keys.length === 0 || !isPlainObject(b))) return false;
  const isPartOfOther = scope.settle(false, keys, (key) => {
    const other = lookUp(b, key, scope);
    return other !== undefined && equals(lookUp(a, key, scope), other, scope);
  });
  // Servers drop the keys that they do not know.
  if (isPartOfOther && keys.length < otherCount) throw UNDECIDABLE;
  return isPartOfOther;
}

function equalLists(a: readonly unknown[], b: readonly unknown[], scope: Scope): boolean {
  return a.length === b.length && scope.settle(false, a.keys(), (index) => equals(a[index], b[index], scope));
}

export function equals(a: unknown, b: unknown, scope: Scope): boolean {
  pay(a, b, scope);
  if (a === null || b === null) {
    if (isZero(a ?? b)) throw UNDECIDABLE;
    return isNull(a ?? b, scope);
  }
  if (kindOf(a) !== kindOf(b)) throw UNDECIDABLE;
  if (typeof a === "string" || typeof a === "boolean") return a === b;
  if (isNumeric(a) && isNumeric(b)) return compareNumbers(a, b) === 0;
  if (Array.isArray(a) && Array.isArray(b)) return equalLists(a, b, scope);
  if (isMap(a) && isMap(b)) return equalMaps(a, b, scope);
  return askLibrary("a == b", [a, b], scope) === true;
}

export function contains(collection: unknown, value: unknown, scope: Scope): boolean {
  if (Array.isArray(collection)) return scope.settle(true, collection, (element) => equals(value, element, scope));
  return lookUp(collection, value, scope) !== undefined;
}

export const ORDERINGS: Readonly<Record<string, (difference: number) => boolean>> = {
  "<": (difference) => difference < 0,
  "<=": (difference) => difference <= 0,
  ">": (difference) => difference > 0,
  ">=": (difference) => difference >= 0,
};

export function isOrdered(operator: string, a: unknown, b: unknown, scope: Scope): unknown {
  pay(a, b, scope);
  if (isNumeric(a) && isNumeric(b)) return ORDERINGS[operator]?.(compareNumbers(a, b));
  if (kindOf(a) !== kindOf(b)) throw UNDECIDABLE;
  return askLibrary(`a ${operator} b`, [a, b], scope);
}
