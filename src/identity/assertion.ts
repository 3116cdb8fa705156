import { createHmac, timingSafeEqual } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Identity } from "./provider.js";

export const ASSERTION_HEADER = "x-mcp-assertion";

/** What Check tells the HTTP side about a request that it allowed. */
export interface Assertion {
  /** The id of the route that was decided, so that a server behind one route cannot replay it at another. */
  readonly route: string;
  /** The address that connected to Envoy. */
  readonly peer: string;
  readonly caller?: Identity | undefined;
}

export const ASSERTION_LIFETIME_MS = 60_000;

const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString("base64url");
const JWT_HEADER = encode({ alg: "HS256", typ: "mcp-assertion+jwt" });

/** A payload that has come with the right signature. */
interface Verified {
  readonly text: Buffer;
  readonly claims: Omit<Assertion, "route"> & { readonly aud: string; readonly exp: number };
}

const MAX_VERIFIED_BYTES = 256 * 1024;

type Key = Buffer | string;

function sealed(key: Key, payload: string): string {
  const signed = `${JWT_HEADER}.${payload}`;
  return `${signed}.${createHmac("sha256", key).update(signed).digest("base64url")}`;
}

const isSame = (given: Buffer, expected: Buffer): boolean =>
  given.length === expected.length && timingSafeEqual(given, expected);

/** Signs and verifies assertions as HS256 JWTs. This is on every allow, where jose's asynchronous API costs too much. */
export class AssertionSigner {
  /** The first signs; all verify. */
  readonly #keys: readonly [Key, ...Key[]];
  /** Check gives a caller's requests the same assertion for a while. */
  readonly #verified = new LRUCache<string, Verified>({
    maxSize: MAX_VERIFIED_BYTES,
    sizeCalculation: ({ text }) => text.length,
  });

  constructor(key: Key, previous: readonly Key[] = []) {
    this.#keys = [key, ...previous];
  }

  sign({ route, peer, caller }: Assertion): string {
    const exp = Math.floor((Date.now() + ASSERTION_LIFETIME_MS) / 1000);
    return sealed(this.#keys[0], encode({ aud: route, exp, peer, caller }));
  }

  verify(text: string | undefined, route: string): Assertion | undefined {
    const payload = text?.split(".")[1];
    if (text === undefined || payload === undefined) return undefined;
    const given = Buffer.from(text);
    const known = this.#verified.get(payload);
    // Replicas that sign with different keys can make the same payload.
    const isKnown = known !== undefined && isSame(given, known.text);
    if (!isKnown && !this.#keys.some((key) => isSame(given, Buffer.from(sealed(key, payload))))) return undefined;
    const claims: Verified["claims"] = known?.claims ?? JSON.parse(Buffer.from(payload, "base64url").toString());
    if (!known) this.#verified.set(payload, { text: given, claims });
    const { aud, exp, peer, caller } = claims;
    return aud === route && Date.now() < exp * 1000 ? { route, peer, caller } : undefined;
  }
}
