import type { RateLimitConfig } from "../config/schema/limits.js";
import { Budget } from "./budget.js";
import type { Caller } from "./caller.js";
import { NamePatterns } from "./name-patterns.js";
import type { Target } from "./target.js";

/** So many uses, out of at most `limit` in a window of `seconds`. `name` is the same across reloads. */
export interface RateLimitUsage {
  readonly name: string;
  readonly limit: number;
  readonly seconds: number;
  readonly uses: number;
}

interface Rule extends RateLimitConfig {
  readonly names: NamePatterns | undefined;
  readonly toolsKey: string;
  /** A rule for subjects outranks one for roles, and that one for everyone. */
  readonly rank: number;
}

const named = (names: readonly string[]): boolean => names.length > 0 && !names.includes("*");

function rankOf({ subjects, roles }: RateLimitConfig): number {
  if (named(subjects)) return 2;
  return named(roles) ? 1 : 0;
}

/** No spelling of a URI escapes a limit, or earns an exemption. */
function covers({ names, limit }: Rule, target: Target, budget: Budget): boolean {
  if (!names) return true;
  return limit === null ? names.surelyMatch(target, budget) : names.mayMatch(target, budget);
}

/**
 * Rules with the same tools and window are alternatives: the one of highest rank counts, and of those the most generous.
 * Rules that differ in either all count. A rule with no limit lifts those of its rank or lower.
 */
export class RateLimits {
  readonly #rules: readonly Rule[];

  constructor(configs: readonly RateLimitConfig[]) {
    const rules = configs.map((config) => ({
      ...config,
      names: config.tools.length > 0 ? new NamePatterns(config.tools, "full") : undefined,
      toolsKey: JSON.stringify(config.tools.toSorted()),
      rank: rankOf(config),
    }));
    this.#rules = rules.sort((a, b) => b.rank - a.rank || (b.limit ?? 0) - (a.limit ?? 0));
  }

  get isEmpty(): boolean {
    return this.#rules.length === 0;
  }

  /** Throws `Malformed` over the budget. */
  usageOf({ subject, roles }: Caller, targets: readonly Target[], budget: Budget = new Budget()): RateLimitUsage[] {
    const own = this.#rules.filter(
      (rule) =>
        (!named(rule.subjects) || rule.subjects.includes(subject)) &&
        (!named(rule.roles) || rule.roles.some((role) => roles.includes(role))),
    );
    const usage = new Map<string, RateLimitUsage>();
    for (const target of targets) {
      const matching = own.filter((rule) => covers(rule, target, budget));
      const exempt = matching.find(({ limit }) => limit === null)?.rank ?? -1;
      const counted = new Set<string>();
      for (const { toolsKey, window: seconds = 0, limit, rank } of matching) {
        const name = `${seconds} ${toolsKey}`;
        if (limit === null || rank <= exempt || counted.has(name)) continue;
        counted.add(name);
        usage.set(name, { name, limit, seconds, uses: (usage.get(name)?.uses ?? 0) + 1 });
      }
    }
    return [...usage.values()];
  }
}
