import { randomUUID } from "node:crypto";
import type { JsonObject } from "../../base/json.js";
import { stringifyExact } from "../../jsonrpc/exact-numbers.js";
import type { Message } from "./rpc.js";

const PLACEHOLDER = randomUUID();

const itemBytes = new WeakMap<JsonObject, Buffer>();
const lastingLists = new WeakSet<object>();

/** Marks a result's list as one whose items never change and are sent again and again. Each is serialized once. */
export function withLastingItems(items: JsonObject[]): JsonObject[] {
  lastingLists.add(items);
  return items;
}

/** With the comma that goes before it. */
function bytesOf(item: JsonObject): Buffer {
  let bytes = itemBytes.get(item);
  if (!bytes) {
    bytes = Buffer.from(`,${stringifyExact(item)}`);
    itemBytes.set(item, bytes);
  }
  return bytes;
}

/** A message or a batch as JSON, between two texts. */
export function serialize(message: Message | Message[], before = "", after = ""): Buffer {
  const result = (Array.isArray(message) ? undefined : message.result) ?? {};
  const field = Object.keys(result).find((key) => lastingLists.has(result[key] as object));
  if (field === undefined) return Buffer.from(before + stringifyExact(message) + after);
  const frame = stringifyExact({ ...message, result: { ...result, [field]: [PLACEHOLDER] } });
  const [head, tail] = frame.split(`"${PLACEHOLDER}"`);
  const parts = (result[field] as JsonObject[]).map(bytesOf);
  if (parts[0]) parts[0] = parts[0].subarray(1);
  return Buffer.concat([Buffer.from(before + head), ...parts, Buffer.from(tail + after)]);
}
