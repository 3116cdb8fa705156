import { PromptSchema, ResourceSchema, ResourceTemplateSchema, ToolSchema } from "@modelcontextprotocol/sdk/types.js";
import type { JsonObject } from "../../base/json.js";
import { rounded } from "../../jsonrpc/exact-numbers.js";
import type { ListMethod } from "../../jsonrpc/lists.js";

const SCHEMAS = {
  "tools/list": ToolSchema,
  "prompts/list": PromptSchema,
  "resources/list": ResourceSchema,
  "resources/templates/list": ResourceTemplateSchema,
};

const flaws = new WeakMap<JsonObject, string[]>();

function findFlaws(method: ListMethod, item: JsonObject): string[] {
  const { error } = SCHEMAS[method].safeParse(rounded(item));
  return error?.issues.map(({ path }) => String(path[0])) ?? [];
}

/** The fields for which the SDK's client would refuse an item, and with it the whole list that it is in. */
export function flawsOf(method: ListMethod, item: JsonObject, modern = false): string[] {
  let found = flaws.get(item);
  if (!found) {
    found = findFlaws(method, item);
    flaws.set(item, found);
  }
  // Since 2026-07-28, a tool's output need not be an object.
  return modern ? found.filter((field) => field !== "outputSchema") : found;
}
