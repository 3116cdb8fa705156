import type { JsonObject } from "../../base/json.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import type { Access } from "../access.js";
import type { ClientUris } from "./client-uris.js";

/** A result with the URIs in it as the client knows them, less the links and resources that it may not have. */
export function filterResult(access: Access, uris: ClientUris, result: JsonObject): JsonObject {
  const { snapshot, caller } = access;
  const targetOf = (name: string) => ({ kind: "resource", server: uris.server, name }) as const;

  // What a permitted call returns is the caller's, unless a rule denies that very resource.
  const contents = (item: unknown): unknown[] => {
    if (!isObject(item) || typeof item.uri !== "string") return [item];
    const { allowed, byDefault } = snapshot.policy.bestVerdict(caller, targetOf(item.uri));
    return allowed || byDefault ? [{ ...uris.withPage(item), uri: uris.resource(item.uri) }] : [];
  };
  const block = (given: unknown): unknown[] => {
    if (!isObject(given)) return [given];
    const item = uris.withPage(given);
    if (item.type === "resource") return contents(item.resource).map((resource) => ({ ...item, resource }));
    if (item.type !== "resource_link") return [item];
    const uri = String(item.uri);
    return snapshot.policy.lists(caller, targetOf(uri)) ? [{ ...item, uri: uris.link(uri) }] : [];
  };
  const message = (item: unknown): unknown[] =>
    isObject(item) ? block(item.content).map((content) => ({ ...item, content })) : [item];

  const changed: Record<string, unknown> = { ...uris.withPage(result) };
  for (const [field, rewrite] of Object.entries({ contents, content: block, messages: message })) {
    if (Array.isArray(result[field])) changed[field] = result[field].flatMap(rewrite);
  }
  // A finished task carries its tool's result, or its error.
  if (result.taskId !== undefined) {
    if (isObject(result.result)) changed.result = filterResult(access, uris, result.result);
    if (isObject(result.error)) changed.error = uris.error(result.error);
  }
  return changed;
}
