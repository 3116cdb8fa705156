import type { RateLimitConfig } from "../config/schema/limits.js";
import { compileGlobs, type Matcher } from "./glob.js";
import { type Caller, fullName, type Target } from "./target.js";

/** So many uses, out of at most `limit` in a window of `seconds`. `name` is the same across reloads. */
export interface Charge {
  readonly name: string;
  readonly limit: number;
  readonly seconds: number;
  readonly uses: number;
}

interface Rule extends RateLimitConfig {
  readonly matches: Matcher | undefined;
  readonly toolsKey: string;
  /** A rule for subjects outranks one for roles, and that one for everyone. */
  readonly rank: number;
}

const named = (names: readonly string[]): boolean => names.length > 0 && !names.includes("*");

/**
 * Rules with the same tools and window are alternatives: the one of highest rank counts, and of those the most generous.
 * Rules that differ in either all count. A rule with no limit lifts those of its rank or lower.
 */
export class RateLimits {
  readonly #rules: readonly Rule[];

  constructor(configs: readonly RateLimitConfig[]) {
    const rules = configs.map((config) => ({
      ...config,
      matches: config.tools.length > 0 ? compileGlobs(config.tools) : undefined,
      toolsKey: JSON.stringify(config.tools.toSorted()),
      rank: named(config.subjects) ? 2 : Number(named(config.roles)),
    }));
    this.#rules = rules.sort((a, b) => b.rank - a.rank || (b.limit ?? 0) - (a.limit ?? 0));
  }

  get isEmpty(): boolean {
    return this.#rules.length === 0;
  }

  charges({ subject, roles }: Caller, targets: readonly Target[]): Charge[] {
    const own = this.#rules.filter(
      (rule) =>
        (!named(rule.subjects) || rule.subjects.includes(subject)) &&
        (!named(rule.roles) || rule.roles.some((role) => roles.includes(role))),
    );
    const charges = new Map<string, Charge>();
    for (const target of targets) {
      const matching = own.filter(({ matches }) => matches?.(fullName(target.server, target.name)) ?? true);
      const exempt = matching.find(({ limit }) => limit === null)?.rank ?? -1;
      const settled = new Set<string>();
      for (const { toolsKey, window: seconds = 0, limit, rank } of matching) {
        const name = `${seconds} ${toolsKey}`;
        if (limit === null || rank <= exempt || settled.has(name)) continue;
        settled.add(name);
        charges.set(name, { name, limit, seconds, uses: (charges.get(name)?.uses ?? 0) + 1 });
      }
    }
    return [...charges.values()];
  }
}
