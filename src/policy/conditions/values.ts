import type { JsonObject } from "../../base/json.js";
import { WrittenNumber } from "../../jsonrpc/exact-numbers.js";
import type { EvaluationContext } from "./context.js";
import { UNDECIDABLE } from "./errors.js";

/** An object of the arguments. Maps that the caller cannot spell as it likes, such as claims, are a `Map`. */
export function isPlainObject(value: unknown): value is JsonObject {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

export type CelMap = JsonObject | ReadonlyMap<unknown, unknown>;

export const isMap = (value: unknown): value is CelMap => value instanceof Map || isPlainObject(value);

export function withMaps(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withMaps);
  return isPlainObject(value) ? new Map(Object.entries(value).map(([key, inner]) => [key, withMaps(inner)])) : value;
}

/** What a loop runs over: a list's elements, or a map's keys. */
export function elementsOf(value: unknown, context: EvaluationContext): readonly unknown[] {
  if (Array.isArray(value)) return value;
  if (isPlainObject(value)) return context.args.keys(value, context.named);
  if (!(value instanceof Map)) throw UNDECIDABLE;
  context.spend(value.size);
  return [...value.keys()];
}

/** The steps that it takes to go through a value once, without going into its elements. */
export function lengthOf(value: unknown): number {
  if (typeof value === "string" || Array.isArray(value) || value instanceof Uint8Array) return value.length;
  return value instanceof WrittenNumber ? value.literal.length : 0;
}
