import { isSameSet, without } from "../../base/sets.js";
import { Budget } from "../../policy/budget.js";
import type { Caller } from "../../policy/caller.js";
import type { ToolClass } from "../../policy/classifier/classify.js";
import type { Condition } from "../../policy/conditions/condition.js";
import type { Variable } from "../../policy/conditions/parse.js";
import { isLiteral } from "../../policy/glob.js";
import { decideBeforeApproval, type OfflineCall, type OfflineDecision, reads } from "../offline-decision.js";
import type { ConfigVersion, Direction } from "./change.js";
import { knownClass, type Probe } from "./probes.js";

/** No policy can name a subject that is empty. */
export const ANYONE = "";

export type SubjectWithRoles = Pick<Caller, "subject" | "roles">;

/** What one version says of a caller and a target, with all that a conditional answer rests on. */
export interface EffectiveAccess {
  readonly result: OfflineDecision;
  /** The conditions of which one must hold. Absent: an allow needs none. */
  readonly allowsIf?: readonly string[] | undefined;
  /** The conditions of which none may hold. */
  readonly deniesIf: readonly string[];
  readonly readsArguments?: boolean;
  /** The arguments that a condition may believe. Absent: any. */
  readonly argumentNames?: readonly string[] | undefined;
  /** The caller's roles, where one of those conditions reads them. */
  readonly rolesRead?: readonly string[] | undefined;
}

export const NOT_SERVED: EffectiveAccess = {
  result: { decision: "deny", rule: "no such server", conditions: [] },
  deniesIf: [],
};

const RANK = { deny: 0, conditional: 1, needs_approval: 2, allow: 2 };

/** The call that stands for all of this caller's on this probe. */
export function probingCall(
  version: ConfigVersion,
  member: SubjectWithRoles,
  { target, toolClass: assumed }: Probe,
): OfflineCall & { toolClass: ToolClass } {
  // A caller here stands for all who have at least its roles.
  const unknown: Variable[] = ["claims", "client", "scopes", "roles", "workload"];
  if (member.subject === ANYONE) unknown.push("subject");
  if (!isLiteral(target.server)) unknown.push("server");
  if (!isLiteral(target.name)) unknown.push("tool");
  const caller: Caller = { subject: member.subject, roles: member.roles, unknown };
  const toolClass = target.kind === "tool" ? (knownClass(version, target) ?? assumed ?? "ambiguous") : "read";
  return { caller, target, toolClass };
}

/** Approval rules are compared by themselves, and have no part in this. */
export function effectiveAccess(version: ConfigVersion, member: SubjectWithRoles, probe: Probe): EffectiveAccess {
  const { policy } = version;
  const { caller, target, toolClass } = probingCall(version, member, probe);
  const result = decideBeforeApproval(policy, { caller, target, toolClass });
  if (result.decision !== "conditional") return { result, deniesIf: [] };

  // With no condition applying, a decision meets them all.
  const allowsIf: string[] = [];
  let readsRoles = false;
  let readsArguments = false;
  const applies = (condition: Condition, isDeny: boolean): boolean => {
    if (!isDeny) allowsIf.push(condition.source);
    readsRoles ||= reads(condition, "roles");
    readsArguments ||= reads(condition, "args");
    return false;
  };
  const unconditional = policy.acl.decide({ caller, target, toolClass, budget: new Budget(), applies });
  const listed = target.kind === "tool" ? policy.classes.argumentNames(target.server, target.name) : undefined;
  return {
    result,
    allowsIf: unconditional.allowed ? undefined : allowsIf,
    deniesIf: result.conditions.filter((condition) => condition.startsWith("unless ")),
    argumentNames: listed && [...listed],
    readsArguments,
    rolesRead: readsRoles ? policy.acl.rolesOf(caller) : undefined,
  };
}

/** Whether a list, which is absent where it stands for everything, has come to hold more. */
function grows(from: readonly string[] | undefined, to: readonly string[] | undefined): boolean {
  return from !== undefined && (to === undefined || without(to, from).length > 0);
}

/** Conditions are compared as text: two that are written differently may come out differently. */
function widens(from: EffectiveAccess, to: EffectiveAccess): boolean {
  if (to.readsArguments && from.readsArguments && grows(from.argumentNames, to.argumentNames)) return true;
  return grows(from.allowsIf, to.allowsIf) || without(from.deniesIf, to.deniesIf).length > 0;
}

export function directionOf(before: EffectiveAccess, after: EffectiveAccess): Direction | undefined {
  const step = RANK[after.result.decision] - RANK[before.result.decision];
  if (step !== 0) return step > 0 ? "gain" : "loss";
  if (before.rolesRead && after.rolesRead && !isSameSet(before.rolesRead, after.rolesRead)) return "changed";
  const isNarrower = widens(after, before);
  if (widens(before, after)) return isNarrower ? "changed" : "gain";
  return isNarrower ? "loss" : undefined;
}
