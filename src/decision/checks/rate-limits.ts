import type { MaybePromise } from "../../base/maybe-promise.js";
import { type Identity, principalOf } from "../../identity/provider.js";
import { judgedAs } from "../../policy/caller.js";
import type { RateLimitUsage } from "../../policy/rate-limits.js";
import type { PolicyEvaluator } from "../policy-evaluator.js";
import { type Denial, SHARED_STATE_DOWN } from "../reasons.js";
import type { Snapshot } from "../snapshot.js";

const COUNTED = ["tools/call", "resources/read", "prompts/get"];

export function tryLater(
  reason: "rate_limited" | "too_many_failures" | "audit_backlog",
  what: string,
  seconds: number,
): Denial {
  return { reason, message: `${what}; try again in ${seconds} s`, headers: [["retry-after", String(seconds)]] };
}

/** Of the charges that share a counter, the one with the lowest limit. */
function tightest(charges: RateLimitUsage[]): RateLimitUsage[] {
  if (charges.length < 2) return charges;
  return [...new Map(charges.toSorted((a, b) => b.limit - a.limit).map((each) => [each.name, each])).values()];
}

/** Counts an allowed request against the caller's rate limits: all of its calls, or none and a denial. */
export function countCalls(
  { rateLimits, policy, counters }: Snapshot,
  caller: Identity,
  { evaluations: asked, budget }: PolicyEvaluator,
): MaybePromise<Denial | undefined> {
  if (rateLimits.isEmpty) return undefined;
  const targets = asked.flatMap(({ method, target }) => (target && COUNTED.includes(method) ? target : []));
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
