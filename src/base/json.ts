export type JsonObject = Readonly<Record<string, unknown>>;

/** For what `JSON.parse` returns. A JSON-RPC body may hold exact numbers, and has `isObject` of jsonrpc/field-reader.ts. */
export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export const isTextList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === "string");
