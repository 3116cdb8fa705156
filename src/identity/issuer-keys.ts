import type { JSONWebKeySet, JWTVerifyGetKey, JWTVerifyOptions } from "jose";
import * as errors from "jose/errors";
import { createLocalJWKSet } from "jose/jwks/local";
import { fetchIssuerMetadata, fetchJson } from "../base/fetch-json.js";
import { type Claims, PUBLIC_KEY_ALGORITHMS, verifyJwt } from "./verify-jwt.js";

export const KEY_LIFETIME_MS = 5 * 60_000;
/** The least time between fetches that tokens cause, and between attempts while the issuer is down. */
export const REFETCH_INTERVAL_MS = 10_000;

interface KeySource {
  readonly issuer: string;
  readonly jwksUri?: string | undefined;
}

/** The token's key is not known here, and the issuer cannot be asked for it. */
export class KeysUnavailable extends Error {}

export interface KeyObserver {
  keysFetched(issuer: string, fault?: Error): void;
}

/** One issuer's public keys. They are refreshed in the background, and kept when that fails. */
export class IssuerKeys {
  /** Replaced only when the issuer's keys change. Absent until a fetch has succeeded. */
  current: JWTVerifyGetKey | undefined;
  /** Whether the latest fetch failed, so that a key missing here may exist there. */
  stale = true;
  /** The `scopes_supported` of its metadata, where that is how the keys were found. */
  scopes: readonly unknown[] = [];
  readonly #source: KeySource;
  readonly #observer: KeyObserver;
  #fingerprint = "";
  #fetching: Promise<void> | undefined;
  #lastDemand = Number.NEGATIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(source: KeySource, observer: KeyObserver) {
    this.#source = source;
    this.#observer = observer;
  }

  refresh(): Promise<void> {
    this.#fetching ??= this.#fetch().finally(() => {
      this.#fetching = undefined;
      clearTimeout(this.#timer);
      if (this.#closed) return;
      this.#timer = setTimeout(() => this.refresh(), this.stale ? REFETCH_INTERVAL_MS : KEY_LIFETIME_MS).unref();
    });
    return this.#fetching;
  }

  /** Refreshes for a token whose key is unknown. Strangers can send those, hence the bound. */
  async refreshOnDemand(): Promise<void> {
    if (this.#fetching) return this.#fetching;
    if (Math.abs(Date.now() - this.#lastDemand) < REFETCH_INTERVAL_MS) return;
    this.#lastDemand = Date.now();
    await this.refresh();
  }

  /** Made apart from `verify`, since a closure that was made there would keep the token and its checks in the cache. */
  #isCurrent(keys: IssuerKeys["current"]): () => boolean {
    return () => this.current === keys;
  }

  /** Throws as `verifyJwt` does, or `KeysUnavailable`. `isStillValid` is false once the issuer's keys have changed. */
  async verify(token: string, checks: JWTVerifyOptions): Promise<{ claims: Claims; isStillValid(): boolean }> {
    let used = this.current;
    const lookUp: JWTVerifyGetKey = async (header, jws) => {
      used = this.current;
      if (!used) throw new errors.JWKSNoMatchingKey();
      return used(header, jws);
    };
    const findKey: JWTVerifyGetKey = async (header, jws) => {
      try {
        return await lookUp(header, jws);
      } catch (fault) {
        if (!(fault instanceof errors.JWKSNoMatchingKey)) throw fault;
        await this.refreshOnDemand();
        return lookUp(header, jws);
      }
    };
    try {
      const claims = await verifyJwt(token, findKey, { ...checks, algorithms: PUBLIC_KEY_ALGORITHMS });
      return { claims, isStillValid: this.#isCurrent(used) };
    } catch (fault) {
      throw fault instanceof errors.JWKSNoMatchingKey && this.stale ? new KeysUnavailable() : fault;
    }
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  async #fetch(): Promise<void> {
    const { issuer, jwksUri } = this.#source;
    try {
      const metadata = jwksUri === undefined ? await fetchIssuerMetadata(issuer) : {};
      this.scopes = Array.isArray(metadata.scopes_supported) ? metadata.scopes_supported : [];
      const url = jwksUri ?? metadata.jwks_uri;
      if (typeof url !== "string") throw new Error("its metadata has no jwks_uri");
      const keySet = await fetchJson(url);
      const fingerprint = JSON.stringify(keySet.keys);
      if (fingerprint !== this.#fingerprint) this.current = createLocalJWKSet(keySet as unknown as JSONWebKeySet);
      this.#fingerprint = fingerprint;
      this.stale = false;
      this.#observer.keysFetched(issuer);
    } catch (fault) {
      this.stale = true;
      this.#observer.keysFetched(issuer, fault as Error);
    }
  }
}

/** The keys of every configured issuer. It outlives reloads, so that one during an outage loses no key. */
export class KeyRing {
  readonly #observer: KeyObserver;
  readonly #keys = new Map<string, IssuerKeys>();

  constructor(observer: KeyObserver) {
    this.#observer = observer;
  }

  static #id({ issuer, jwksUri }: KeySource): string {
    return JSON.stringify([issuer, jwksUri]);
  }

  keysOf(source: KeySource): IssuerKeys {
    const keys = this.#keys.get(KeyRing.#id(source)) ?? new IssuerKeys(source, this.#observer);
    this.#keys.set(KeyRing.#id(source), keys);
    return keys;
  }

  /** Forgets every issuer but these, and fetches the keys of those that have none. Never rejects. */
  async follow(sources: readonly KeySource[]): Promise<void> {
    const wanted = new Set(sources.map(KeyRing.#id));
    for (const [id, keys] of this.#keys) {
      if (wanted.has(id)) continue;
      keys.close();
      this.#keys.delete(id);
    }
    const empty = sources.map((source) => this.keysOf(source)).filter((keys) => !keys.current);
    await Promise.all(empty.map((keys) => keys.refresh()));
  }
}
