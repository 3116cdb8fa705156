import { LRUCache } from "lru-cache";
import type { Identity } from "./provider.js";

const MAX_TOKENS = 20_000;
const MAX_CHARACTERS = 24_000_000;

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

/**
 * A token is found by its end, which in a JWT is signature, and only then compared whole. So the time that a lookup
 * takes says nothing to one who does not hold the token already, and no hash of it is needed.
 */
const keyOf = (token: string): string => token.slice(-40);

/** Verified tokens. Only accepted ones enter, so strangers cannot fill it. */
export class TokenCache<Entry extends VerifiedToken = VerifiedToken> {
  readonly #entries = new LRUCache<string, Entry & { token: string }>({
    max: MAX_TOKENS,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ token }) => token.length,
  });
  readonly #observer: CacheObserver;

  constructor(observer: CacheObserver) {
    this.#observer = observer;
  }

  get(token: string): Entry | undefined {
    const entry = this.#entries.get(keyOf(token));
    const hit = entry?.token === token && Date.now() < entry.expiresAt && entry.isStillValid();
    this.#observer.tokenCacheLookup(hit);
    return hit ? entry : undefined;
  }

  set(token: string, verified: Entry): void {
    this.#entries.set(keyOf(token), { ...verified, token });
  }
}
