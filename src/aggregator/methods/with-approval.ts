import type { JsonObject } from "../../base/json.js";
import { randomSecret } from "../../base/secrets.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import { allowContinuation } from "../../decision/approvals/continuations.js";
import { ApprovalGate } from "../../decision/approvals/gate.js";
import { type SelectedCall, selectCall } from "../../decision/approvals/selected-call.js";
import { upstreamOfBackend } from "../../decision/approvals/upstream.js";
import { elicitationForm, supportsUrlElicitation } from "../../decision/elicitation.js";
import { denialOf, type PolicyEvaluator } from "../../decision/policy-evaluator.js";
import type { Allow } from "../../decision/types.js";
import type { Access } from "../access.js";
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

/** Takes the parameters that the server is to get in place of the client's. */
type Send = (replaced?: JsonObject, onSend?: McpRequest["onSend"]) => Promise<JsonObject>;

/** The audit has the approval as used by this request, so it must say why it can be used again. */
function auditReturn({ reporter }: AggregatorState, { audited, caller }: Access, id: string): void {
  const { issuer, subject, client } = caller;
  const origin = { peer: audited.peer, via: audited.via, requestId: audited.headers.get("x-request-id") };
  const change = { action: "approval.return", object: id, result: "ok" };
  reporter.tokenEvent({ endpoint: "aggregator", ...origin, issuer, subject, client, ...change });
}

/** Lets go of what Check has claimed for calls that were not sent. Never rejects. */
export async function releaseUnusedApprovals(state: AggregatorState, access: Access): Promise<void> {
  for (const id of access.approvalReceipts.unsettled) {
    const isReleased = await access.snapshot.ownTokens?.store.approvals.release(id).catch(() => false);
    if (isReleased) auditReturn(state, access, id);
  }
}

/** Gives the approval back if the call fails before any of it has left for the backend. */
async function sendOrGiveBack(
  send: (onSend: () => void) => Promise<JsonObject>,
  giveBack: () => Promise<void>,
): Promise<JsonObject> {
  let hasLeft = false;
  try {
    return await send(() => {
      hasLeft = true;
    });
  } catch (fault) {
    if (!hasLeft) await giveBack();
    throw fault;
  }
}

/** Sends a call to the server of this entry, if it needs no approval or has one, which is then used up. */
export async function withApproval(
  state: AggregatorState,
  { client, params }: McpRequest,
  evaluator: PolicyEvaluator,
  entry: ServerConfig,
  send: Send,
): Promise<JsonObject> {
  const { access } = client;
  const { snapshot, caller, approvalReceipts } = access;
  const [evaluation] = evaluator.evaluations;
  let call: SelectedCall | undefined;
  try {
    call = evaluation && selectCall(evaluator, caller, evaluation, params, () => upstreamOfBackend(entry));
  } catch (fault) {
    return overrule(state, access, evaluator, denialOf(fault));
  }
  const claimedId = evaluation && approvalReceipts.find(evaluation);
  if (!call && claimedId === undefined) return send();

  const form = supportsUrlElicitation(client.capabilities) ? elicitationForm(client.modern, params) : undefined;
  const gate = new ApprovalGate(snapshot, caller, form, claimedId);
  // Check may know the tool as of another class, and so ask for an approval where the aggregator would not.
  const outcome = await (call ? gate.use([call]) : gate.useClaimed());
  if ("reason" in outcome) return overrule(state, access, evaluator, outcome);
  const approvalId = call?.evaluation.approval?.id ?? claimedId ?? "";
  if (approvalId === claimedId) approvalReceipts.settle(approvalId);
  else state.reporter.decided(snapshot, access.audited, { ...ALLOWED, facts: overrulingFacts(access, evaluator) }, 0);

  // The next round is known by its state. Where the server hands out none, the client gets one that the server never sees.
  const ownPrefix = `${approvalId}.`;
  const hasOwnState = typeof params.requestState === "string" && params.requestState.startsWith(ownPrefix);
  const result = await sendOrGiveBack(
    (onSend) => send(hasOwnState ? { requestState: undefined } : {}, onSend),
    async () => {
      if (await outcome.giveBack()) auditReturn(state, access, approvalId);
    },
  );
  const store = snapshot.ownTokens?.store;
  if (!call || !store || result.resultType !== "input_required") return result;
  const requestState = typeof result.requestState === "string" ? result.requestState : ownPrefix + randomSecret(16);
  await allowContinuation(store, call, requestState, approvalId);
  return { ...result, requestState };
}
