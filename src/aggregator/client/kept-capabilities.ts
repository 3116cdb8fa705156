import type { JsonObject } from "../../base/json.js";
import { parseVerbatim, stringifyExact } from "../../jsonrpc/exact-numbers.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { fieldsOf } from "../protocol/mcp.js";

const KEPT = ["sampling", "elicitation", "roots", "extensions"];
const MAX_CAPABILITY_CHARS = 4096;

/** The members that fit in the bound together. With `keepsNames`, one that is too large stays without its settings. */
function bounded(capability: JsonObject, keepsNames: boolean): JsonObject {
  const kept: [string, unknown][] = [];
  let room = MAX_CAPABILITY_CHARS;
  const keep = (name: string, settings: unknown): boolean => {
    const size = stringifyExact([name, settings]).length;
    if (size > room) return false;
    room -= size;
    kept.push([name, settings]);
    return true;
  };
  for (const [name, settings] of Object.entries(capability)) {
    const fits = keep(name, settings);
    if (!fits && keepsNames) keep(name, {});
  }
  // A copy, since a string that was cut from the request's body would keep all of that body in memory.
  return parseVerbatim(stringifyExact(Object.fromEntries(kept))) as JsonObject;
}

/** What a session keeps of its client's capabilities. It is held for long, so each of them is bounded by itself. */
export function keptCapabilities(declared: unknown): JsonObject {
  const kept: Record<string, unknown> = {};
  for (const name of KEPT) {
    const capability = fieldsOf(declared)[name];
    // An extension without its settings would say something that the client did not.
    if (isObject(capability)) kept[name] = bounded(capability, name !== "extensions");
    else if (capability) kept[name] = {};
  }
  return kept;
}
