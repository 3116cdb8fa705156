import { DigestIndex, NO_ROW } from "../base/digest-index.js";
import { HOUR_MS } from "../base/duration.js";
import type { MaybePromise } from "../base/maybe-promise.js";

export type ClaimResult = "owned" | "foreign" | "full";

export type Holding = "owned" | "foreign" | "unknown";

export interface BindingLimits {
  readonly total: number;
  readonly perPrincipal: number;
  readonly idleMs: number;
}

export const BINDING_LIMITS: BindingLimits = { total: 200_000, perPrincipal: 1000, idleMs: 24 * HOUR_MS };
const SWEEP_INTERVAL_MS = 60_000;

/**
 * Who owns each session and task of the direct routes. Each method rejects if it cannot be told.
 * Nobody can push another's binding out: a principal at its cap loses its own stalest, and a full table refuses.
 */
export interface Bindings {
  /** Binds the name to the principal, unless it is another's. */
  claim(name: string, principal: string): MaybePromise<ClaimResult>;
  /** Binds it, whoever had it. `lasting`: it is to be known after a restart too. */
  assign(name: string, principal: string, lasting?: boolean): MaybePromise<unknown>;
  /** Binds nothing, but counts as a use by its owner. */
  holding(name: string, principal: string): MaybePromise<Holding>;
}

/** Each principal's bindings are a list, from the stalest to the latest, through columns of row numbers. */
export class MemoryBindings implements Bindings {
  readonly #limits: BindingLimits;
  readonly #names: DigestIndex;
  readonly #principals: DigestIndex;
  /** By the row of a name. */
  readonly #owner: Uint32Array;
  readonly #usedAt: Float64Array;
  readonly #earlier: Uint32Array;
  readonly #later: Uint32Array;
  /** By the row of a principal. */
  readonly #count: Uint32Array;
  readonly #stalest: Uint32Array;
  readonly #latest: Uint32Array;
  #sweptAt = Date.now();

  constructor(limits = BINDING_LIMITS) {
    this.#limits = limits;
    this.#names = new DigestIndex(limits.total);
    this.#principals = new DigestIndex(limits.total);
    const column = (): Uint32Array => new Uint32Array(limits.total + 1);
    this.#owner = column();
    this.#usedAt = new Float64Array(limits.total + 1);
    this.#earlier = column();
    this.#later = column();
    this.#count = column();
    this.#stalest = column();
    this.#latest = column();
  }

  holding(name: string, principal: string): Holding {
    const now = Date.now();
    if (now - this.#sweptAt >= Math.min(SWEEP_INTERVAL_MS, this.#limits.idleMs / 10)) this.#sweep(now);
    const row = this.#names.find(this.#names.keyOf(name));
    if (row === NO_ROW) return "unknown";
    const owner = this.#principals.find(this.#principals.keyOf(principal));
    if (this.#owner[row] !== owner) return "foreign";
    this.#unlink(row, owner);
    this.#append(row, owner, now);
    return "owned";
  }

  assign(name: string, principal: string): void {
    if (this.holding(name, principal) === "foreign") this.#release(this.#names.find(this.#names.keyOf(name)));
    this.claim(name, principal);
  }

  claim(name: string, principal: string): ClaimResult {
    const holding = this.holding(name, principal);
    if (holding !== "unknown") return holding;
    const now = Date.now();
    const nameKey = this.#names.keyOf(name);
    const principalKey = this.#principals.keyOf(principal);
    const owner = this.#principals.find(principalKey);
    if ((this.#count[owner] as number) >= this.#limits.perPrincipal) this.#release(this.#stalest[owner] as number);
    if (this.#names.size >= this.#limits.total) return "full";
    const isKnown = (this.#count[owner] as number) > 0;
    this.#append(this.#names.add(nameKey), isKnown ? owner : this.#principals.add(principalKey), now);
    return "owned";
  }

  #append(row: number, owner: number, now: number): void {
    const latest = this.#latest[owner] as number;
    this.#owner[row] = owner;
    this.#usedAt[row] = now;
    this.#earlier[row] = latest;
    this.#later[row] = NO_ROW;
    if (latest === NO_ROW) this.#stalest[owner] = row;
    else this.#later[latest] = row;
    this.#latest[owner] = row;
    this.#count[owner] = (this.#count[owner] as number) + 1;
  }

  #unlink(row: number, owner: number): void {
    const earlier = this.#earlier[row] as number;
    const later = this.#later[row] as number;
    if (earlier === NO_ROW) this.#stalest[owner] = later;
    else this.#later[earlier] = later;
    if (later === NO_ROW) this.#latest[owner] = earlier;
    else this.#earlier[later] = earlier;
    this.#count[owner] = (this.#count[owner] as number) - 1;
  }

  #release(row: number): void {
    const owner = this.#owner[row] as number;
    this.#unlink(row, owner);
    this.#owner[row] = NO_ROW;
    this.#names.remove(row);
    if (this.#count[owner] === 0) this.#principals.remove(owner);
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (let row = 1, left = this.#names.size; left > 0; row++) {
      if (this.#owner[row] === NO_ROW) continue;
      left--;
      if (now - (this.#usedAt[row] as number) >= this.#limits.idleMs) this.#release(row);
    }
  }
}
