import { LRUCache } from "lru-cache";
import type { Identity } from "./provider.js";

const MAX_TOKENS = 20_000;

export interface CacheObserver {
  tokenCacheLookup(hit: boolean): void;
}

export interface Verified {
  readonly identity: Identity;
  /** In milliseconds since the epoch. */
  readonly expiresAt: number;
  /** False once the grounds for accepting the token have changed, as when its key is withdrawn. */
  stillHolds(): boolean;
}

/** Verified tokens by digest. Only accepted tokens enter, so strangers cannot fill it. */
export class TokenCache {
  readonly #entries = new LRUCache<string, Verified>({ max: MAX_TOKENS });
  readonly #observer: CacheObserver;

  constructor(observer: CacheObserver) {
    this.#observer = observer;
  }

  get(digest: string): Identity | undefined {
    const entry = this.#entries.get(digest);
    const hit = entry !== undefined && Date.now() < entry.expiresAt && entry.stillHolds();
    this.#observer.tokenCacheLookup(hit);
    if (entry && !hit) this.#entries.delete(digest);
    return hit ? entry.identity : undefined;
  }

  set(digest: string, verified: Verified): void {
    this.#entries.set(digest, verified);
  }
}
