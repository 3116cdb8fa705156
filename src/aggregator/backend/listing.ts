import { setTimeout as delay } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { JsonObject } from "../../base/json.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import type { ListKind } from "../../jsonrpc/lists.js";
import { stricter } from "../../policy/classifier/announced.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";

export type Items = ReadonlyMap<string, JsonObject>;

/** How long after a fetch began a client is still kept waiting for it, by how the one before it went. */
const MAX_WAIT_MS = { first: 5000, good: 1500, failed: 300 };
const STALE_MS = 30_000;
const MAX_PAGES = 1000;
/** How often in a row a list is fetched, if it keeps changing meanwhile. */
const MAX_FETCHES = 3;

/** Of a tool that is listed twice, it is not known which would run. */
function stricterTool(...twins: [JsonObject, JsonObject]): JsonObject {
  return stricter(...(twins as unknown as [ToolDescription, ToolDescription])) as unknown as JsonObject;
}

/** Every item of a paginated list, by name. */
export async function fetchAll(
  { field, key, kind }: ListKind,
  page: (params: JsonObject) => Promise<JsonObject>,
): Promise<Items> {
  const items = new Map<string, JsonObject>();
  const seen = new Set<unknown>();
  let cursor: unknown;
  do {
    seen.add(cursor);
    const result = await page(cursor ? { cursor } : {});
    for (const item of Array.isArray(result[field]) ? result[field] : []) {
      if (!isObject(item) || typeof item[key] !== "string") continue;
      const earlier = kind === "tool" ? items.get(item[key]) : undefined;
      items.set(item[key], earlier ? stricterTool(item, earlier) : item);
    }
    cursor = result.nextCursor;
  } while (cursor && !seen.has(cursor) && seen.size < MAX_PAGES);
  return items;
}

/** One list of one backend. The last good copy stays in use while the backend is slow or down. */
export class Listing {
  items: Items | undefined;
  /** Why the last fetch failed, if it did. */
  fault: Error | undefined;
  readonly #fetch: () => Promise<Items>;
  readonly #onChange: (items: Items, mustNotify: boolean) => void;
  #last: keyof typeof MAX_WAIT_MS = "first";
  #fetchedAt = 0;
  /** When the last good fetch began, by `performance.now()`. */
  #askedAt = 0;
  #running: { done: Promise<void>; doneOrTimedOut: Promise<void> } | undefined;
  #outdated = false;
  /** Whether a client may hold a list that a change would make wrong. */
  #shown = false;
  /** Whether it has been fetched or asked for. */
  #isInUse = false;

  constructor(fetch: () => Promise<Items>, onChange: (items: Items, mustNotify: boolean) => void) {
    this.#fetch = fetch;
    this.#onChange = onChange;
  }

  /** Starts from what another connection to the same backend knows, for as long as this one has nothing better. */
  startFrom(other: Listing): void {
    this.items = other.items;
    this.#last = other.#last;
  }

  /** Fetches the list, unless that is under way. Rejects with the cause of a failure. */
  refresh(): Promise<void> {
    if (!this.#running) {
      const timeUp = delay(MAX_WAIT_MS[this.#last], undefined, { ref: false });
      const done = this.#fetchUntilCurrent()
        .catch((fault) => {
          this.fault = fault;
          throw fault;
        })
        .finally(() => {
          this.#running = undefined;
        });
      this.#running = { done, doneOrTimedOut: Promise.race([done.catch(() => undefined), timeUp]) };
    }
    return this.#running.done;
  }

  async #fetchUntilCurrent(): Promise<void> {
    this.#last = "failed";
    for (let attempt = 0; attempt === 0 || (this.#outdated && attempt < MAX_FETCHES); attempt++) {
      this.#outdated = false;
      const askedAt = performance.now();
      const items = await this.#fetch();
      this.#askedAt = askedAt;
      this.fault = undefined;
      this.#isInUse = true;
      if (isDeepStrictEqual(items, this.items)) continue;
      this.items = items;
      this.#onChange(items, this.#shown);
      this.#shown = false;
    }
    this.#last = "good";
    this.#fetchedAt = this.#outdated ? 0 : Date.now();
  }

  /** Notes that the backend's list may have changed. A fetch under way may have missed that, and is repeated. */
  outdate(): void {
    this.#outdated = true;
    this.#fetchedAt = 0;
  }

  /** The same, and fetches it again if it is in use. */
  invalidate(): void {
    this.outdate();
    if (this.#isInUse) void this.refresh();
  }

  /** The backend has said that the list changed, and clients have been told. */
  announced(): void {
    this.#shown = false;
    this.invalidate();
  }

  /** The list for a client, who is then told of its next change. Rejects with the cause if there is none to give. */
  async show(fetch: boolean): Promise<Items> {
    const items = fetch ? await this.current() : (this.items ?? new Map());
    this.#shown = true;
    this.#isInUse = true;
    if (!this.items && this.fault) throw this.fault;
    return items;
  }

  /** The list, fresh if that can be had promptly. */
  async current(): Promise<Items> {
    void this.refresh();
    await this.#running?.doneOrTimedOut;
    return this.items ?? new Map();
  }

  /** Whether the backend need not be asked, given that it has announced each change since that time. */
  isCurrent(announcesSince: number): boolean {
    return announcesSince <= this.#askedAt && !this.fault && !this.isStale;
  }

  get isStale(): boolean {
    return Date.now() - this.#fetchedAt >= STALE_MS;
  }
}
