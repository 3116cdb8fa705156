import type { JsonObject } from "../../base/json.js";
import type { Identity } from "../../identity/provider.js";
import type { ApprovalRule } from "../../policy/approval-rules.js";
import { exactFingerprint } from "../../policy/fingerprint.js";
import type { Target } from "../../policy/target.js";
import type { PolicyEvaluator } from "../policy-evaluator.js";
import type { Evaluation } from "../types.js";
import type { Upstream } from "./upstream.js";

/** A tool call that needs an approval. */
export interface SelectedCall {
  readonly evaluation: Evaluation;
  readonly target: Target;
  readonly params: JsonObject;
  readonly rules: readonly ApprovalRule[];
  readonly upstream: Upstream;
  /** Of all that an approval is bound to: the principal, the client, the server, the tool, the arguments and the upstream. */
  readonly fingerprint: string;
  /** The same without the upstream, by which the requests of earlier releases are found. */
  readonly unboundFingerprint: string;
}

/** Nothing where no rule selects the call. Throws `Malformed` as the ACL does. */
export function selectCall(
  evaluator: PolicyEvaluator,
  { issuer, subject, client }: Identity,
  evaluation: Evaluation,
  params: JsonObject,
  upstreamOf: (server: string) => Upstream,
): SelectedCall | undefined {
  const { target, args } = evaluation;
  const need = evaluator.approvalNeed(evaluation);
  if (!need || !target) return undefined;
  const upstream = upstreamOf(target.server);
  const unboundFingerprint = exactFingerprint([issuer, subject, client, target.server, target.name, args ?? {}]);
  const fingerprint = exactFingerprint([unboundFingerprint, upstream.identity]);
  return { evaluation, target, params, rules: need.rules, upstream, fingerprint, unboundFingerprint };
}
