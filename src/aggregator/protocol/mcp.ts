import type { JsonObject } from "../../base/json.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { CAPABILITIES_KEY } from "../../jsonrpc/methods.js";

export const LEGACY_VERSIONS = ["2025-11-25", "2025-06-18", "2025-03-26", "2024-11-05"];

const key = (name: string): string => `io.modelcontextprotocol/${name}`;

/** Keys of `_meta`. */
export const META = {
  version: key("protocolVersion"),
  capabilities: CAPABILITIES_KEY,
  clientInfo: key("clientInfo"),
  logLevel: key("logLevel"),
  serverInfo: key("serverInfo"),
  subscription: key("subscriptionId"),
  relatedTask: key("related-task"),
};

export const LOG_LEVELS = ["debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"];

/** The lists whose changes are announced, each as `notifications/NAME/list_changed`. */
export const CHANGING_LISTS = ["tools", "prompts", "resources"] as const;
export type ChangingList = (typeof CHANGING_LISTS)[number];

export const fieldsOf = (value: unknown): JsonObject => (isObject(value) ? value : {});

export function withMeta(fields: JsonObject, meta: JsonObject): JsonObject {
  return { ...fields, _meta: { ...fieldsOf(fields._meta), ...meta } };
}

export function withoutMeta(fields: JsonObject, ...keys: string[]): JsonObject {
  if (!isObject(fields._meta)) return fields;
  const kept = Object.entries(fields._meta).filter(([name]) => !keys.includes(name));
  return { ...fields, _meta: kept.length > 0 ? Object.fromEntries(kept) : undefined };
}

/** A request's parameters, less what they say of the client's own hop. */
export function bareParams({ params }: { params?: unknown }): JsonObject {
  return withoutMeta(fieldsOf(params), META.version, META.capabilities, META.clientInfo, META.logLevel);
}
