import { HOUR_MS } from "../base/duration.js";
import { digest } from "../base/secrets.js";

export type ClaimResult = "owned" | "foreign" | "full";

export interface BindingLimits {
  readonly total: number;
  readonly perPrincipal: number;
  readonly idleMs: number;
}

export const BINDING_LIMITS: BindingLimits = { total: 200_000, perPrincipal: 1000, idleMs: 24 * HOUR_MS };
const SWEEP_INTERVAL_MS = 60_000;

/**
 * Who owns each session and task of the direct routes: the first principal to use it.
 * Nobody can push another's binding out: a principal at its cap loses its own stalest, and a full table refuses.
 */
export interface Bindings {
  /** Rejects if it cannot be told. */
  claim(name: string, principal: string): ClaimResult | Promise<ClaimResult>;
}

export class MemoryBindings implements Bindings {
  readonly #limits: BindingLimits;
  readonly #owners = new Map<string, string>();
  /** When each principal last used each of its keys, the stalest first. */
  readonly #held = new Map<string, Map<string, number>>();
  #sweptAt = Date.now();

  constructor(limits = BINDING_LIMITS) {
    this.#limits = limits;
  }

  claim(name: string, principal: string): ClaimResult {
    const now = Date.now();
    if (now - this.#sweptAt >= Math.min(SWEEP_INTERVAL_MS, this.#limits.idleMs / 10)) this.#sweep(now);
    const key = digest(name);
    const owner = this.#owners.get(key);
    if (owner !== undefined && owner !== principal) return "foreign";
    const held = this.#held.get(principal) ?? new Map<string, number>();
    if (owner === undefined) {
      if (held.size >= this.#limits.perPrincipal) this.#release(held, held.keys().next().value as string);
      if (this.#owners.size >= this.#limits.total) return "full";
      this.#owners.set(key, principal);
    }
    held.delete(key);
    held.set(key, now);
    this.#held.set(principal, held);
    return "owned";
  }

  #release(held: Map<string, number>, key: string): void {
    held.delete(key);
    this.#owners.delete(key);
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (const [principal, held] of this.#held) {
      for (const [key, usedAt] of held) {
        if (now - usedAt < this.#limits.idleMs) break;
        this.#release(held, key);
      }
      if (held.size === 0) this.#held.delete(principal);
    }
  }
}
