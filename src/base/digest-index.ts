import { hash } from "node:crypto";
import { randomSecret } from "./secrets.js";

/** 128 bits of each name's digest are kept. */
const KEY_WORDS = 4;
/** Stands for no row. Rows are numbered from 1. */
export const NO_ROW = 0;

const wordAt = (bytes: string, at: number): number =>
  bytes.charCodeAt(at) |
  (bytes.charCodeAt(at + 1) << 8) |
  (bytes.charCodeAt(at + 2) << 16) |
  (bytes.charCodeAt(at + 3) << 24);

/**
 * Gives each of up to `capacity` names a row number, under which its owner keeps values in typed arrays. A row costs
 * 24 bytes, outside the heap, so the collector neither walks it nor keeps slack for it. Pages that no row has touched
 * are not resident.
 */
export class DigestIndex {
  size = 0;
  /** Nobody can choose names that fall into one bucket. */
  readonly #salt = randomSecret(16);
  readonly #keys: Int32Array;
  readonly #buckets: Uint32Array;
  /** The next row in the same bucket, or in the list of free rows. */
  readonly #next: Uint32Array;
  #free = NO_ROW;

  constructor(capacity: number) {
    this.#keys = new Int32Array((capacity + 1) * KEY_WORDS);
    this.#buckets = new Uint32Array(capacity + 1);
    this.#next = new Uint32Array(capacity + 1);
  }

  /** What `find` and `add` take in place of the name. */
  keyOf(name: string): string {
    return hash("sha256", this.#salt + name, "binary");
  }

  #bucketOf(firstWord: number): number {
    return (firstWord >>> 0) % this.#buckets.length;
  }

  #holds(row: number, key: string): boolean {
    for (let word = 0; word < KEY_WORDS; word++) {
      if (this.#keys[row * KEY_WORDS + word] !== wordAt(key, 4 * word)) return false;
    }
    return true;
  }

  find(key: string): number {
    let row = this.#buckets[this.#bucketOf(wordAt(key, 0))] as number;
    while (row !== NO_ROW && !this.#holds(row, key)) row = this.#next[row] as number;
    return row;
  }

  /** The key must be absent, and there must be room. The row may have been another's. */
  add(key: string): number {
    const row = this.#free === NO_ROW ? this.size + 1 : this.#free;
    if (row >= this.#next.length) throw new RangeError("the index is full");
    if (row === this.#free) this.#free = this.#next[row] as number;
    for (let word = 0; word < KEY_WORDS; word++) this.#keys[row * KEY_WORDS + word] = wordAt(key, 4 * word);
    const bucket = this.#bucketOf(wordAt(key, 0));
    this.#next[row] = this.#buckets[bucket] as number;
    this.#buckets[bucket] = row;
    this.size++;
    return row;
  }

  remove(row: number): void {
    const bucket = this.#bucketOf(this.#keys[row * KEY_WORDS] as number);
    const following = this.#next[row] as number;
    let before = this.#buckets[bucket] as number;
    if (before === row) this.#buckets[bucket] = following;
    else {
      while (this.#next[before] !== row) before = this.#next[before] as number;
      this.#next[before] = following;
    }
    this.#next[row] = this.#free;
    this.#free = row;
    this.size--;
  }
}
