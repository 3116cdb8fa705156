import type { JsonObject } from "../base/json.js";
import { Malformed } from "../jsonrpc/malformed.js";
import type { TargetKind } from "../jsonrpc/methods.js";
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
  readonly decision: "allow" | "deny" | "conditional";
  readonly rule: string;
  readonly conditions: readonly string[];
}

/** What the ACL, the lock and the scopes say. Rate limits have no part in it. */
export function decideOffline(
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
    if (!(fault instanceof Malformed)) throw fault;
    return { decision: "deny", rule: fault.reason, conditions: [] };
  }
}

export const reads = (condition: Condition, variable: Variable): boolean => condition.fieldsOf(variable)?.length !== 0;

export const hasConditionOn = (policy: Policy, variable: Variable): boolean =>
  policy.acl.conditions.some((condition) => reads(condition, variable));
