import type { MaybePromise } from "../../base/maybe-promise.js";
import { ApprovalGate } from "../approvals/gate.js";
import { writeReceipts } from "../approvals/receipts.js";
import { type SelectedCall, selectCall } from "../approvals/selected-call.js";
import { type Upstream, upstreamOfBackend, upstreamOfRoute } from "../approvals/upstream.js";
import type { DecisionContext } from "../context.js";
import { elicitationForm } from "../elicitation.js";
import { FILTER_REFUSALS } from "../lists/list-request.js";
import { denialOf } from "../policy-evaluator.js";
import type { Denial } from "../reasons.js";
import { takesUrlElicitation } from "./eliciting.js";
import { checkRateLimits } from "./rate-limits.js";

function upstreamOf({ route, request, snapshot }: DecisionContext, server: string): Upstream {
  const { mcpServers } = snapshot.config;
  if (route.kind === "direct") return upstreamOfRoute(route, request);
  return upstreamOfBackend(Object.hasOwn(mcpServers, server) ? mcpServers[server] : undefined);
}

function selectedCalls(context: DecisionContext): SelectedCall[] {
  const calls: SelectedCall[] = [];
  let message = -1;
  for (const evaluation of context.facts.evaluations) {
    if (!evaluation.continues) message++;
    const params = context.operations[message]?.params ?? {};
    const call = selectCall(context.evaluator(), context.caller, evaluation, params, (server) =>
      upstreamOf(context, server),
    );
    if (call) calls.push(call);
  }
  return calls;
}

async function passGate(
  context: DecisionContext,
  calls: SelectedCall[],
  isEliciting: boolean,
): Promise<Denial | undefined> {
  // The filter would refuse it once its approval was gone.
  if (context.listRequest?.refusal) return FILTER_REFUSALS[context.listRequest.refusal];
  const form = isEliciting ? elicitationForm(context.isModern, calls[0]?.params ?? {}) : undefined;
  const gate = new ApprovalGate(context.snapshot, context.caller, form);
  const isLastHop = context.route.kind === "direct" || !context.snapshot.routes.hasHttpService;
  const lastCheck = (): MaybePromise<Denial | undefined> => checkRateLimits(context);
  const outcome = await (isLastHop ? gate.use(calls, lastCheck) : gate.claim(calls, lastCheck));
  if ("reason" in outcome) return outcome;
  context.approvals = outcome;
  if (!isLastHop) context.approvalReceipts = writeReceipts(calls.map(({ evaluation }) => evaluation));
  return undefined;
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
