import type { JsonObject } from "../../base/json.js";
import { parseVerbatim, rounded, stringifyExact } from "../../jsonrpc/exact-numbers.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { LISTS, type ListKind, type ListMethod } from "../../jsonrpc/lists.js";
import { stricter } from "../../policy/classifier/announced.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import { denialResponse } from "../denial-response.js";
import type { Snapshot } from "../snapshot.js";
import type { Deny } from "../types.js";
import type { ListRequest } from "./list-request.js";

/** Hears of each list that was filtered, or of why one could not be. */
export type ListObserver = (server: string, fault?: string) => void;

const ALL_LISTS = Object.keys(LISTS) as ListMethod[];
/** A result of revision 2026-07-28 has these, and says who may cache it. */
const MODERN_KEYS = ["resultType", "cacheScope", "ttlMs"];

/** Takes what one caller may not use out of a direct route's messages, by the rules of the aggregator's lists. */
export class ListFilter {
  readonly #request: ListRequest;
  /** A stream may outlast the configuration under which it began. */
  readonly #current: () => Snapshot;
  readonly #observer: ListObserver;

  constructor(request: ListRequest, current: () => Snapshot, observer: ListObserver) {
    this.#request = request;
    this.#current = current;
    this.#observer = observer;
  }

  /** A message or a batch, as JSON text. It is the same text where it holds no list. Throws where it is not JSON. */
  text(json: string): string {
    const value = parseVerbatim(json);
    const filtered = this.message(value);
    return filtered === value ? json : stringifyExact(filtered);
  }

  /** A list is known by its shape. Its id proves nothing: the client chooses ids, and may use one twice. */
  message(message: unknown): unknown {
    if (Array.isArray(message)) {
      const filtered = message.map((member) => this.message(member));
      return filtered.every((member, index) => member === message[index]) ? message : filtered;
    }
    if (!isObject(message) || !isObject(message.result)) return message;
    const { result } = message;
    const changes: Record<string, unknown> = {};
    for (const method of this.#request.methods ?? ALL_LISTS) {
      const list = LISTS[method];
      const items = result[list.field];
      if (items != null) changes[list.field] = this.#visible(list, Array.isArray(items) ? items : []);
    }
    if (Object.keys(changes).length === 0) return message;
    if (MODERN_KEYS.some((key) => key in result)) changes.cacheScope = "private";
    this.#observer(this.#request.server);
    return { ...message, result: { ...result, ...changes } };
  }

  #visible({ key, kind }: ListKind, listed: readonly unknown[]): JsonObject[] {
    const { policy, catalog } = this.#current();
    const { server, endpoint, caller, methods } = this.#request;
    const items = listed.filter((item): item is JsonObject => isObject(item) && typeof item[key] === "string");
    const tools = kind === "tool" ? toolsByName(items) : undefined;
    // What a stream replays may be old.
    if (tools && methods) catalog.observe?.(server, endpoint, [...tools.values()]);
    if (!policy.mayReach(caller, server)) return [];
    return items.filter((item) => {
      const name = item[key] as string;
      const described = tools?.get(name);
      if (!policy.lists(caller, { kind, server, name, described })) return false;
      // Check goes by the catalog, which may have a stricter account.
      return !described || !catalog.tool(server, name) || policy.lists(caller, { kind, server, name });
    });
  }

  /** What the client gets in place of a response that cannot be filtered. */
  refusal(cause: string): Deny {
    const { server, requestIds, corsHeaders } = this.#request;
    this.#observer(server, cause);
    const message = `the server's list cannot be filtered: ${cause}`;
    return denialResponse({ reason: "list_unfilterable", message }, { requestIds, headers: corsHeaders });
  }
}

/** Of a tool that is listed twice, it is not known which would run. */
function toolsByName(items: readonly JsonObject[]): Map<string, ToolDescription> {
  const tools = new Map<string, ToolDescription>();
  for (const tool of rounded(items) as unknown as ToolDescription[]) {
    tools.set(tool.name, stricter(tool, tools.get(tool.name)) ?? tool);
  }
  return tools;
}
