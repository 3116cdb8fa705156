import type { JsonObject } from "../../base/json.js";
import type { Identity } from "../../identity/provider.js";
import type { ApprovalRule } from "../../policy/approval-rules.js";
import { exactFingerprint } from "../../policy/fingerprint.js";
import type { Target } from "../../policy/target.js";
import type { PolicyEvaluator } from "../policy-evaluator.js";
import type { Evaluation } from "../types.js";

/** A tool call that needs an approval. */
export interface SelectedCall {
  readonly evaluation: Evaluation;
  readonly target: Target;
  readonly params: JsonObject;
  readonly rules: readonly ApprovalRule[];
  /** Of all that an approval is bound to: the principal, the client, the server, the tool and the arguments. */
  readonly fingerprint: string;
}

/** Nothing where no rule selects the call. Throws `Malformed` as the ACL does. */
export function selectCall(
  evaluator: PolicyEvaluator,
  { issuer, subject, client }: Identity,
  evaluation: Evaluation,
  params: JsonObject,
): SelectedCall | undefined {
  const { target, args } = evaluation;
  const need = evaluator.approvalNeed(evaluation);
  if (!need || !target) return undefined;
  const fingerprint = exactFingerprint([issuer, subject, client, target.server, target.name, args ?? {}]);
  return { evaluation, target, params, rules: need.rules, fingerprint };
}
