import { hash } from "node:crypto";
import type { JsonObject } from "../base/json.js";
import { rounded, unmark } from "../jsonrpc/exact-numbers.js";
import { isObject } from "../jsonrpc/field-reader.js";
import type { ToolDescription } from "./classifier/classify.js";

const byKey = ([a]: [string, unknown], [b]: [string, unknown]): number => (a < b ? -1 : 1);

function withSortedKeys(_key: string, item: unknown): unknown {
  return isObject(item) ? Object.fromEntries(Object.entries(item).sort(byKey)) : item;
}

/** A digest of JSON data that does not depend on the order of its keys. */
export function fingerprint(value: unknown): string {
  return hash("sha256", JSON.stringify(rounded(value), withSortedKeys));
}

/** The same, but it tells apart large numbers that round to one double. */
export function exactFingerprint(value: unknown): string {
  return hash("sha256", unmark(JSON.stringify(value, withSortedKeys)));
}

const hashes = new WeakMap<ToolDescription, string>();

/** Covers all that a model is told of a tool. */
export function toolHash(tool: ToolDescription): string {
  const { title, description, inputSchema, outputSchema, annotations } = tool as unknown as JsonObject;
  const known =
    hashes.get(tool) ?? `sha256:${fingerprint({ title, description, inputSchema, outputSchema, annotations })}`;
  hashes.set(tool, known);
  return known;
}
