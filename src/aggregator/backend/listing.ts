import { setTimeout as delay } from "node:timers/promises";
import { type Fields, isObject } from "../../jsonrpc/inspect.js";
import type { TargetKind } from "../../jsonrpc/methods.js";

export interface ListKind {
  /** The key of the items in the result. */
  readonly field: string;
  /** The key in an item that names it. */
  readonly key: string;
  readonly kind: TargetKind;
  readonly capability: string;
}

export const LISTS = {
  "tools/list": { field: "tools", key: "name", kind: "tool", capability: "tools" },
  "prompts/list": { field: "prompts", key: "name", kind: "prompt", capability: "prompts" },
  "resources/list": { field: "resources", key: "uri", kind: "resource", capability: "resources" },
  "resources/templates/list": {
    field: "resourceTemplates",
    key: "uriTemplate",
    kind: "resource",
    capability: "resources",
  },
} as const satisfies Record<string, ListKind>;

export type ListMethod = keyof typeof LISTS;
export type Items = ReadonlyMap<string, Fields>;

const FRESH_MS = 30_000;
/** How long after a fetch began a client is still kept waiting for it. */
const PATIENCE_MS = 5000;
const MAX_PAGES = 1000;

/** Every item of a paginated list, by name. */
export async function fetchAll({ field, key }: ListKind, page: (params: Fields) => Promise<Fields>): Promise<Items> {
  const items = new Map<string, Fields>();
  const seen = new Set<unknown>();
  let cursor: unknown;
  do {
    seen.add(cursor);
    const result = await page(cursor ? { cursor } : {});
    for (const item of Array.isArray(result[field]) ? result[field] : []) {
      if (isObject(item) && typeof item[key] === "string") items.set(item[key], item);
    }
    cursor = result.nextCursor;
  } while (cursor && !seen.has(cursor) && seen.size < MAX_PAGES);
  return items;
}

/** One list of one backend. The last good copy stays in use while the backend is slow or down. */
export class Listing {
  items: Items | undefined;
  readonly #fetch: () => Promise<Items>;
  #fetchedAt = Number.NEGATIVE_INFINITY;
  #running: { done: Promise<void>; patience: Promise<void> } | undefined;
  #outdated = false;

  constructor(fetch: () => Promise<Items>) {
    this.#fetch = fetch;
  }

  /** Fetches the list, unless that is under way. Rejects with the cause of a failure. */
  refresh(): Promise<void> {
    if (!this.#running) {
      const done = this.#fetchUntilCurrent().finally(() => {
        this.#running = undefined;
      });
      const patience = Promise.race([done.catch(() => undefined), delay(PATIENCE_MS, undefined, { ref: false })]);
      this.#running = { done, patience };
    }
    return this.#running.done;
  }

  async #fetchUntilCurrent(): Promise<void> {
    for (let attempt = 0; attempt === 0 || (this.#outdated && attempt < 3); attempt++) {
      this.#outdated = false;
      this.items = await this.#fetch();
    }
    this.#fetchedAt = Date.now();
  }

  /** Notes that the backend's list has changed. A fetch under way may have missed the change, and is repeated. */
  invalidate(): void {
    this.#outdated = true;
    if (this.items) void this.current();
  }

  /** The list, fresh if that can be had promptly. */
  async current(): Promise<Items> {
    if (this.#outdated || Date.now() - this.#fetchedAt >= FRESH_MS) void this.refresh();
    await this.#running?.patience;
    return this.items ?? new Map();
  }
}
