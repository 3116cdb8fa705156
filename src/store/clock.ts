import { type RawBuilder, sql } from "kysely";
import { isEmbedded } from "./queries.js";
import type { Database } from "./tables.js";

/**
 * The store's time, in milliseconds. Revocations have it, and so has whatever is later held against one, so that it does
 * not matter what the clock of a replica or of a command says. An embedded store's is this machine's.
 */
export class StoreClock {
  readonly #isLocal: boolean;
  /** From `performance.now()`. It errs on the early side: what is stamped before a revocation must not seem younger. */
  #offset: number | undefined;
  #highest = 0;

  constructor(db: Database) {
    this.#isLocal = isEmbedded(db);
  }

  now(): number {
    return this.#offset === undefined ? Date.now() : Math.floor(performance.now() + this.#offset);
  }

  /** The latest time that the store is known to have had, which is later than `now` if its clock has gone back. */
  highest(): number {
    if (this.#isLocal || this.#offset !== undefined) this.#highest = Math.max(this.#highest, this.now());
    return this.#highest;
  }

  /** The time by which something has expired both here and there. */
  earliest(): number {
    return Math.min(Date.now(), this.now());
  }

  /** A time of this machine's clock, as the store's would have had it. */
  fromLocal(time: number): number {
    return this.#offset === undefined ? time : time + this.now() - Date.now();
  }

  /** The time at which the database works this out. */
  get inSql(): RawBuilder<number> {
    return this.#isLocal ? sql`${Date.now()}` : sql`floor(extract(epoch from clock_timestamp()) * 1000)::float8`;
  }

  /** Takes a reading of `inSql` that has just come back, from a query sent at `askedAt` by `performance.now()`. */
  observe(time: number, askedAt: number): void {
    if (this.#isLocal) return;
    const [least, most] = [time - performance.now(), time + 1 - askedAt];
    if (this.#offset === undefined || this.#offset < least || this.#offset > most) this.#offset = least;
  }
}
