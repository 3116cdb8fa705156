import type { MaybePromise } from "../../base/maybe-promise.js";
import { ApprovalGate } from "../approvals/gate.js";
import { writeReceipts } from "../approvals/receipts.js";
import { type SelectedCall, selectCall } from "../approvals/selected-call.js";
import type { DecisionContext } from "../context.js";
import { elicitationForm } from "../elicitation.js";
import { denialOf } from "../policy-evaluator.js";
import type { Denial } from "../reasons.js";
import { takesUrlElicitation } from "./eliciting.js";
import { checkRateLimits } from "./rate-limits.js";

function selectedCalls(context: DecisionContext): SelectedCall[] {
  const calls: SelectedCall[] = [];
  let message = -1;
  for (const evaluation of context.facts.evaluations) {
    if (!evaluation.continues) message++;
    const call = selectCall(context.evaluator(), context.caller, evaluation, context.operations[message]?.params ?? {});
    if (call) calls.push(call);
  }
  return calls;
}

async function passGate(
  context: DecisionContext,
  calls: SelectedCall[],
  isEliciting: boolean,
): Promise<Denial | undefined> {
  const form = isEliciting ? elicitationForm(context.isModern, calls[0]?.params ?? {}) : undefined;
  const denial = await new ApprovalGate(context.snapshot, context.caller, form).pass(calls, () =>
    checkRateLimits(context),
  );
  if (!denial && context.route.kind === "aggregator")
    context.approvalReceipts = writeReceipts(context.snapshot, calls, context.facts.id);
  return denial;
}

/** One check, since a call that waits must use up no rate limit, and a call that is limited no approval. */
export function checkApprovalsAndRateLimits(context: DecisionContext): MaybePromise<Denial | undefined> {
  if (context.snapshot.policy.approvals.all.length === 0) return checkRateLimits(context);
  const isEliciting = takesUrlElicitation(context);
  let calls: SelectedCall[];
  try {
    calls = selectedCalls(context);
  } catch (fault) {
    return denialOf(fault);
  }
  return calls.length > 0 ? passGate(context, calls, isEliciting) : checkRateLimits(context);
}
