import type { MaybePromise } from "../base/maybe-promise.js";
import { digest } from "../base/secrets.js";

/** For how long the id of a request is kept, by whether its answer passes through the list filter. */
export const ID_KEPT_MS = { unfiltered: 10_000, filtered: 10 * 60_000 };
/** Beyond this many filtered requests in that time, all of a principal's requests are taken to share an id with one. */
export const MAX_FILTERED_EACH = 2000;
const MAX_UNFILTERED = 20_000;
const MAX_FILTERED = 100_000;
const MAX_PLAIN_KEY = 128;

/** How an answer is treated. Any other text is the digest of what a completion is about, and is filtered too. */
export type Treatment = "unfiltered" | "filtered" | (string & {});

/** The ids of recent requests in the sessions of direct routes. Each method rejects if it cannot be told. */
export interface UsedIds {
  /**
   * Notes a use of the id, and gives the treatment of the one before it, if any. A treatment stays, unless it is
   * `filtered` and the new one is a completion's.
   */
  use(principal: string, id: string, treatment: Treatment): MaybePromise<Treatment | undefined>;
}

/** A table that keeps each entry for between one period and two, and for less only if it is told to turn. */
class Generations<Value> {
  readonly #periodMs: number;
  #recent = new Map<string, Value>();
  #older = new Map<string, Value>();
  #since = Date.now();

  constructor(periodMs: number) {
    this.#periodMs = periodMs;
  }

  get size(): number {
    return this.#recent.size;
  }

  turn(): void {
    this.#older = this.#recent;
    this.#recent = new Map();
    this.#since = Date.now();
  }

  getRecent(key: string): Value | undefined {
    const age = Date.now() - this.#since;
    if (age >= this.#periodMs) this.turn();
    if (age >= 2 * this.#periodMs) this.turn();
    return this.#recent.get(key);
  }

  get(key: string): Value | undefined {
    return this.getRecent(key) ?? this.#older.get(key);
  }

  set(key: string, value: Value): void {
    this.#recent.set(key, value);
  }
}

export class MemoryUsedIds implements UsedIds {
  readonly #unfiltered = new Generations<Treatment>(ID_KEPT_MS.unfiltered);
  readonly #filtered = new Generations<Treatment>(ID_KEPT_MS.filtered);
  /** By principal: how many ids were kept, and whether one was not. */
  readonly #counts = new Generations<number>(ID_KEPT_MS.filtered);
  readonly #overflowed = new Generations<Treatment>(ID_KEPT_MS.filtered);

  use(principal: string, id: string, treatment: Treatment): Treatment | undefined {
    const key = id.length > MAX_PLAIN_KEY ? digest(id) : id;
    const noted = this.#filtered.get(key) ?? this.#unfiltered.get(key);
    const earlier = noted ?? this.#overflowed.get(principal);
    if (treatment === "unfiltered") {
      if (this.#unfiltered.size >= MAX_UNFILTERED) this.#unfiltered.turn();
      if (earlier === undefined || earlier === "unfiltered") this.#unfiltered.set(key, treatment);
    } else if (noted !== "unfiltered") {
      this.#keep(principal, key, noted === undefined || noted === "filtered" ? treatment : noted);
    }
    return earlier;
  }

  #keep(principal: string, key: string, treatment: Treatment): void {
    const count = this.#counts.getRecent(principal) ?? 0;
    const isNew = this.#filtered.getRecent(key) === undefined;
    if (isNew && (count >= MAX_FILTERED_EACH || this.#filtered.size >= MAX_FILTERED)) {
      this.#overflowed.set(principal, "filtered");
      return;
    }
    this.#counts.set(principal, count + Number(isNew));
    this.#filtered.set(key, treatment);
  }
}
