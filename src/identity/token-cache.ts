import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Identity } from "./provider.js";

const MAX_TOKENS = 20_000;
/** Each counts as at least this many characters. */
const MIN_COST = 1200;

export interface CacheObserver {
  tokenCacheLookup(hit: boolean): void;
}

export interface VerifiedToken {
  readonly identity: Identity;
  /** In milliseconds since the epoch. */
  readonly expiresAt: number;
  /** False once the token must be verified again, as when its key is withdrawn. */
  isStillValid(): boolean;
}

/** Only a token's digest is kept, so neither the memory nor the time of a lookup gives a token away. */
const keyOf = (token: string): string => hash("sha256", token, "binary");

/** Verified tokens. Only accepted ones enter, so strangers cannot fill it. */
export class TokenCache<Entry extends VerifiedToken = VerifiedToken> {
  /** A long token makes a large identity. With no `max`, nothing is allocated ahead. */
  readonly #entries = new LRUCache<string, Entry>({ maxSize: MAX_TOKENS * MIN_COST });
  readonly #observer: CacheObserver;

  constructor(observer: CacheObserver) {
    this.#observer = observer;
  }

  get(token: string): Entry | undefined {
    const entry = this.#entries.get(keyOf(token));
    const hit = entry !== undefined && Date.now() < entry.expiresAt && entry.isStillValid();
    this.#observer.tokenCacheLookup(hit);
    return hit ? entry : undefined;
  }

  set(token: string, verified: Entry): void {
    this.#entries.set(keyOf(token), verified, { size: Math.max(token.length, MIN_COST) });
  }
}
