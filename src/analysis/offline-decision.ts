import type { JsonObject } from "../base/json.js";
import { Malformed } from "../jsonrpc/malformed.js";
import type { TargetKind } from "../jsonrpc/methods.js";
import type { ApprovalNeed } from "../policy/approval-rules.js";
import type { Caller } from "../policy/caller.js";
import type { ToolClass } from "../policy/classifier/classify.js";
import type { Condition } from "../policy/conditions/condition.js";
import type { Variable } from "../policy/conditions/parse.js";
import type { Policy } from "../policy/policy.js";
import type { Target } from "../policy/target.js";

export const USUAL_METHOD: Readonly<Record<TargetKind, string>> = {
  tool: "tools/call",
  resource: "resources/read",
  prompt: "prompts/get",
};

/** A call that is put to a policy away from any request. */
export interface OfflineCall {
  readonly caller: Caller;
  readonly target: Target;
  readonly toolClass?: ToolClass | undefined;
  readonly method?: string | undefined;
  /** Absent: not known. */
  readonly args?: JsonObject | undefined;
}

export interface OfflineDecision {
  /** `conditional`: it depends on what is not known. */
  readonly decision: "allow" | "deny" | "needs_approval" | "conditional";
  readonly rule: string;
  readonly conditions: readonly string[];
  /** The approval rules that select the call, or may. */
  readonly approvals?: readonly string[];
  /** Beside `approvals`: the rule of the ACL that lets the call get that far. */
  readonly allowedBy?: string;
}

function denialOf(fault: unknown): OfflineDecision {
  if (!(fault instanceof Malformed)) throw fault;
  return { decision: "deny", rule: fault.reason, conditions: [] };
}

/** What the ACL, the lock and the scopes say. */
export function decideBeforeApproval(
  policy: Policy,
  { caller, target, toolClass, method = USUAL_METHOD[target.kind], args }: OfflineCall,
): OfflineDecision {
  try {
    const { best, worst, unresolved } = policy.decidePartially(caller, target, toolClass, args);
    if (!best.allowed) return { decision: "deny", rule: best.rule, conditions: [] };
    if (!policy.scopes.satisfied(caller.scopes, policy.scopes.required(method, target)))
      return { decision: "deny", rule: "scopes", conditions: [] };
    return worst.allowed
      ? { decision: "allow", rule: worst.rule, conditions: [] }
      : { decision: "conditional", rule: best.rule, conditions: unresolved };
  } catch (fault) {
    return denialOf(fault);
  }
}

/** The decision on a call that is not denied, and that these rules select or may. */
export function withApproval(access: OfflineDecision, { rules, isAvoidable }: ApprovalNeed): OfflineDecision {
  const approvals = rules.map(({ id }) => id);
  const named = { approvals, allowedBy: access.rule };
  const rule = access.decision === "allow" ? (approvals[0] as string) : access.rule;
  if (access.decision === "allow" && !isAvoidable)
    return { decision: "needs_approval", rule, conditions: [], ...named };
  const needs = isAvoidable
    ? rules.map(({ id, when }) => `needs approval by ${id} if ${when?.source}`)
    : [`needs approval by ${approvals.join(", ")}`];
  return { decision: "conditional", rule, conditions: [...access.conditions, ...needs], ...named };
}

/** What the ACL, the lock, the scopes and the approval rules say. Rate limits have no part in it. */
export function decideOffline(policy: Policy, call: OfflineCall): OfflineDecision {
  const { caller, target, toolClass, method = USUAL_METHOD[target.kind], args } = call;
  const access = decideBeforeApproval(policy, call);
  if (access.decision === "deny" || method !== USUAL_METHOD.tool) return access;
  try {
    const need = policy.approvalNeed(caller, target, toolClass, args);
    return need ? withApproval(access, need) : access;
  } catch (fault) {
    return denialOf(fault);
  }
}

export const reads = (condition: Condition, variable: Variable): boolean => condition.fieldsOf(variable)?.length !== 0;

export const hasConditionOn = (policy: Policy, variable: Variable): boolean =>
  policy.conditions.some((condition) => reads(condition, variable));
