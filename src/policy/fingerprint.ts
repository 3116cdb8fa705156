import { hash } from "node:crypto";
import type { JsonObject } from "../base/json.js";
import { rounded } from "../jsonrpc/exact-numbers.js";
import { isObject } from "../jsonrpc/field-reader.js";
import type { ToolDescription } from "./classifier/classify.js";

const byKey = ([a]: [string, unknown], [b]: [string, unknown]): number => (a < b ? -1 : 1);

/** A digest of JSON data that does not depend on the order of its keys. */
export function fingerprint(value: unknown): string {
  const sorted = (_key: string, item: unknown): unknown =>
    isObject(item) ? Object.fromEntries(Object.entries(item).sort(byKey)) : item;
  return hash("sha256", JSON.stringify(rounded(value), sorted));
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
