import type { DenialReason } from "../../decision/reasons.js";
import { type Html, html } from "../../http/html.js";
import type { RecentDecision } from "../../telemetry/recent-decisions.js";

/** With any other reason, the rule is the one that let the call get that far. */
const DENIED_BY_RULE: readonly string[] = ["acl_denied", "tool_quarantined"] satisfies DenialReason[];

export const isDecidedByRule = ({ outcome, reason }: RecentDecision): boolean =>
  outcome === "allow" || DENIED_BY_RULE.includes(reason);

/** Why a decision went as it did, in a few words. */
export function causeOf(decision: RecentDecision): Html {
  const { outcome, reason, rule, approval } = decision;
  if (outcome === "needs_approval") return html`<code>${approval?.rule ?? reason}</code>`;
  if (outcome === "allow")
    return html`<code>${rule ?? reason}</code>${approval && html`, approved under <code>${approval.rule}</code>`}`;
  return html`<code>${reason}</code>${rule !== undefined && isDecidedByRule(decision) && html` by <code>${rule}</code>`}`;
}
