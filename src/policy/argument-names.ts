import type { JsonObject } from "../base/json.js";
import { isObject } from "../jsonrpc/field-reader.js";

/** Keywords whose subschemas describe the same object as the schema that holds them. */
const IN_PLACE = ["allOf", "anyOf", "oneOf", "then", "else"];

/** What a `$ref` such as `#/$defs/Input` points to (RFC 6901). A reference to another document is not followed. */
function resolveLocal(root: JsonObject, reference: unknown): unknown {
  if (typeof reference !== "string" || !reference.startsWith("#/")) return undefined;
  let pointer: string;
  try {
    pointer = decodeURIComponent(reference.slice(2));
  } catch {
    return undefined;
  }
  let found: unknown = root;
  for (const token of pointer.split("/")) {
    const key = token.replaceAll("~1", "/").replaceAll("~0", "~");
    if (typeof found !== "object" || found === null || !Object.hasOwn(found, key)) return undefined;
    found = (found as JsonObject)[key];
  }
  return found;
}

/** An input schema, and each subschema that describes the arguments as a whole. Each is given once, so cycles end. */
export function topLevelSchemas(root: unknown): JsonObject[] {
  if (!isObject(root)) return [];
  const schemas = new Set([root]);
  for (const schema of schemas) {
    const parts = [resolveLocal(root, schema.$ref), ...IN_PLACE.flatMap((keyword) => schema[keyword])];
    for (const part of parts) if (isObject(part)) schemas.add(part);
  }
  return [...schemas];
}

function takesOthers({ additionalProperties, unevaluatedProperties, patternProperties }: JsonObject): boolean {
  if (isObject(patternProperties) && Object.keys(patternProperties).length > 0) return true;
  return [additionalProperties, unevaluatedProperties].some((others) => others === true || isObject(others));
}

/** The names of the arguments that an input schema lists. Nothing if it has no list, or says that it takes others. */
export function listedArguments(inputSchema: unknown): ReadonlySet<string> | undefined {
  const schemas = topLevelSchemas(inputSchema);
  const lists = schemas.map(({ properties }) => properties).filter(isObject);
  if (lists.length === 0 || schemas.some(takesOthers)) return undefined;
  return new Set(lists.flatMap((properties) => Object.keys(properties)));
}
