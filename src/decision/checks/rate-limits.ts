import { attempt, type MaybePromise } from "../../base/maybe-promise.js";
import { principalOf } from "../../identity/provider.js";
import { judgedAs } from "../../policy/caller.js";
import type { RateLimitUsage } from "../../policy/rate-limits.js";
import type { DecisionContext } from "../context.js";
import { denialOf } from "../policy-evaluator.js";
import { type Denial, SHARED_STATE_DOWN, tryLater } from "../reasons.js";

const COUNTED = ["tools/call", "resources/read", "prompts/get"];

/** Of the charges that share a counter, the one with the lowest limit. */
function tightest(charges: RateLimitUsage[]): RateLimitUsage[] {
  if (charges.length < 2) return charges;
  return [...new Map(charges.toSorted((a, b) => b.limit - a.limit).map((each) => [each.name, each])).values()];
}

/** Counts an allowed request against the caller's rate limits: all of its calls, or none and a denial. */
function countCalls(context: DecisionContext): MaybePromise<Denial | undefined> {
  const { caller } = context;
  const { rateLimits, policy, counters } = context.snapshot;
  const { evaluations, budget } = context.evaluator();
  const targets = evaluations.flatMap(({ method, target }) => (target && COUNTED.includes(method) ? target : []));
  const charges = tightest(
    judgedAs(caller).flatMap((each) =>
      rateLimits.usageOf({ subject: each.subject, roles: policy.acl.rolesOf(each) }, targets, budget),
    ),
  );
  if (charges.length === 0) return undefined;
  const quotas = charges.map((each) => ({ ...each, key: `${principalOf(caller)} ${each.name}` }));
  return counters.take(...quotas).then(
    (seconds) => (seconds > 0 ? tryLater("rate_limited", "the rate limit is reached", seconds) : undefined),
    () => SHARED_STATE_DOWN,
  );
}

export function checkRateLimits(context: DecisionContext): MaybePromise<Denial | undefined> {
  return context.snapshot.rateLimits.isEmpty ? undefined : attempt(() => countCalls(context), denialOf);
}
