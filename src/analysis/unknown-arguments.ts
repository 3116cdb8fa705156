import type { Config } from "../config/schema/root.js";
import { grantsOf } from "../policy/acl-grants.js";
import { Condition } from "../policy/conditions/condition.js";
import { compileGlobs } from "../policy/glob.js";
import type { Target } from "../policy/target.js";
import { namesOn } from "./diff/representative-names.js";
import type { PolicyWithTools } from "./known-tools.js";
import { isLocked } from "./known-tools.js";
import {
  decideBeforeApproval,
  decideOffline,
  type OfflineCall,
  type OfflineDecision,
  reads,
} from "./offline-decision.js";

/** The rule of an answer that would be an allow, if the tool has the arguments that the conditions read. */
export const ARGUMENT_NAMES_UNKNOWN = "argument names unknown";

/** Whether the names of a tool's arguments can bear on a decision on this server. */
export function readsArgumentsOn({ serverAuth }: Config, server: string): boolean {
  const grants = grantsOf(serverAuth.acl).flatMap(({ grant }) => (compileGlobs(grant.server)(server) ? grant : []));
  const rules = serverAuth.approvals.filter(({ tools }) => tools.some((glob) => namesOn(server, glob).length > 0));
  return [...grants, ...rules].some(({ when }) => when !== undefined && reads(new Condition(when), "args"));
}

/** Whether Check would have the names of the tool's arguments from its server, and neither that nor the lock has given them here. */
function lacksArgumentNames(policyWithTools: PolicyWithTools, { kind, server, name }: Target): boolean {
  const { config, policy, tools, askedBesideLock } = policyWithTools;
  if (kind !== "tool" || policy.classes.classesByName(server) || policy.classes.argumentNames(server, name))
    return false;
  return isLocked(config, server) ? !askedBesideLock?.has(server) : !tools.has(server);
}

/**
 * Leaves open an allow that rests on arguments which the tool may not have. A condition that reads such an argument is an
 * error, and an error never allows, so a denial stands. So does the need for an approval, if the ACL lets the call through.
 */
export function conditionalIfArgumentsUnknown<T extends OfflineDecision>(
  policyWithTools: PolicyWithTools,
  call: OfflineCall,
  result: T,
  decide = decideOffline,
): T {
  if (result.decision === "deny" || result.decision === "conditional") return result;
  if (!lacksArgumentNames(policyWithTools, call.target)) return result;
  if (call.args && Object.keys(call.args).length === 0) return result;
  const decideAgain = result.decision === "needs_approval" ? decideBeforeApproval : decide;
  const { decision, conditions } = decideAgain(policyWithTools.policy, { ...call, args: undefined });
  return decision === "allow"
    ? result
    : { ...result, decision: "conditional", rule: ARGUMENT_NAMES_UNKNOWN, conditions };
}
