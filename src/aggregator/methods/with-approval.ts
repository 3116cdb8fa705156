import type { JsonObject } from "../../base/json.js";
import { randomSecret } from "../../base/secrets.js";
import { allowContinuation } from "../../decision/approvals/continuations.js";
import { ApprovalGate } from "../../decision/approvals/gate.js";
import { findReceipt } from "../../decision/approvals/receipts.js";
import { type SelectedCall, selectCall } from "../../decision/approvals/selected-call.js";
import { elicitationForm, supportsUrlElicitation } from "../../decision/elicitation.js";
import { denialOf, type PolicyEvaluator } from "../../decision/policy-evaluator.js";
import type { Allow } from "../../decision/types.js";
import type { McpRequest } from "../client-peer.js";
import type { AggregatorState } from "../state.js";
import { overrule, overrulingFacts } from "./authorize-target.js";

const ALLOWED = {
  allowed: true,
  reason: "allowed",
  setHeaders: [],
  decisionId: undefined,
  removeHeaders: [],
  responseHeaders: [],
} as const satisfies Omit<Allow, "facts">;

/**
 * Sends a call, if it needs no approval or has one. Check has used that, unless it knew the tool as of another class.
 * `send` takes the parameters that the server is to get in place of the client's.
 */
export async function withApproval(
  state: AggregatorState,
  { client, params }: McpRequest,
  evaluator: PolicyEvaluator,
  send: (replaced?: JsonObject) => Promise<JsonObject>,
): Promise<JsonObject> {
  const { access } = client;
  const { snapshot, caller } = access;
  const [evaluation] = evaluator.evaluations;
  let call: SelectedCall | undefined;
  try {
    call = evaluation && selectCall(evaluator, caller, evaluation, params);
  } catch (fault) {
    return overrule(state, access, evaluator, denialOf(fault));
  }
  if (!call) return send();

  let approvalId = findReceipt(snapshot, access.approvalReceipts, call, access.decisionId);
  if (approvalId === undefined) {
    const form = supportsUrlElicitation(client.capabilities) ? elicitationForm(client.modern, params) : undefined;
    const denial = await new ApprovalGate(snapshot, caller, form).pass([call]);
    if (denial) return overrule(state, access, evaluator, denial);
    state.reporter.decided(snapshot, access.audited, { ...ALLOWED, facts: overrulingFacts(access, evaluator) }, 0);
    approvalId = call.evaluation.approval?.id ?? "";
  }
  // The next round is known by its state. Where the server hands out none, the client gets one that the server never sees.
  const ownPrefix = `${approvalId}.`;
  const hasOwnState = typeof params.requestState === "string" && params.requestState.startsWith(ownPrefix);
  const result = await send(hasOwnState ? { requestState: undefined } : {});
  const store = snapshot.ownTokens?.store;
  if (!store || result.resultType !== "input_required") return result;
  const requestState = typeof result.requestState === "string" ? result.requestState : ownPrefix + randomSecret(16);
  await allowContinuation(store, call, requestState, approvalId);
  return { ...result, requestState };
}
