import { LRUCache } from "lru-cache";
import type { JsonObject } from "../../base/json.js";
import { OauthError } from "../errors.js";
import { type FetchedDocument, ForbiddenAddress, guardedFetch } from "./guarded-fetch.js";

const MAX_DOCUMENTS = 1000;
const MAX_FETCHES = 50;
const DEFAULT_SECONDS = 600;
const MAX_SECONDS = 86_400;

function lifetimeMs(cacheControl: string): number {
  if (/no-store|no-cache/i.test(cacheControl)) return 0;
  const seconds = Number(/max-age=(\d+)/i.exec(cacheControl)?.[1] ?? DEFAULT_SECONDS);
  return Math.min(seconds, MAX_SECONDS) * 1000;
}

interface ReadOptions {
  readonly allowLoopback: boolean;
  readonly maxAgeMs?: number | undefined;
  /** Throws to prevent a fetch. */
  beforeFetch(): Promise<void>;
}

/** Clients' metadata documents and keys, fetched once under concurrency and cached as their headers say. */
export class DocumentCache {
  readonly #cache = new LRUCache<string, { document: JsonObject; at: number; until: number }>({ max: MAX_DOCUMENTS });
  readonly #fetching = new Map<string, Promise<FetchedDocument>>();

  /** What `accept` makes of the document, which is no older than `maxAgeMs`. One that it throws for is not cached. */
  async read<T>(url: string, accept: (document: JsonObject) => T, options: ReadOptions): Promise<T> {
    const { allowLoopback, maxAgeMs = MAX_SECONDS * 1000, beforeFetch } = options;
    const known = this.#cache.get(url);
    if (known && Date.now() < Math.min(known.until, known.at + maxAgeMs)) return accept(known.document);
    let fetched: FetchedDocument;
    try {
      await beforeFetch();
      fetched = await this.#fetch(url, allowLoopback);
    } catch (fault) {
      // Neither a vendor's outage nor strangers who use up the limit may end the logins that there are.
      if (known && Date.now() < known.until + MAX_SECONDS * 1000) return accept(known.document);
      throw fault;
    }
    const { document, cacheControl } = fetched;
    const accepted = accept(document);
    this.#cache.set(url, { document, at: Date.now(), until: Date.now() + lifetimeMs(cacheControl) });
    return accepted;
  }

  async #fetch(url: string, allowLoopback: boolean): Promise<FetchedDocument> {
    try {
      if (!this.#fetching.has(url)) {
        if (this.#fetching.size >= MAX_FETCHES) throw new Error("too many fetches are under way");
        this.#fetching.set(
          url,
          guardedFetch(url, allowLoopback).finally(() => this.#fetching.delete(url)),
        );
      }
      return await (this.#fetching.get(url) as Promise<FetchedDocument>);
    } catch (fault) {
      // Told that it is invalid, a client discards its tokens, and the fault may pass.
      const code = fault instanceof ForbiddenAddress ? "invalid_client" : "temporarily_unavailable";
      throw new OauthError(code, `${url} cannot be fetched`, { detail: (fault as Error).message });
    }
  }
}
