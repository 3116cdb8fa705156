import { isDeepStrictEqual } from "node:util";
import { unique, without } from "../../base/sets.js";
import type { ServerAuthConfig } from "../../config/schema/root.js";
import type { Condition } from "../../policy/conditions/condition.js";
import { fullName } from "../../policy/target.js";
import { abridged } from "../abridged.js";
import { type OfflineDecision, reads, withApproval } from "../offline-decision.js";
import { easings, SELF_APPROVAL, type Term } from "./approval-terms.js";
import { type Change, type ConfigVersion, type ConfigVersions, type Direction, settingChange } from "./change.js";
import { probingCall, type SubjectWithRoles } from "./effective-access.js";
import { approvalProbesOf, type Probe } from "./probes.js";
import { callersUnder } from "./ruled-callers.js";
import type { TokenCallers } from "./token-callers.js";

const PATH = ["serverAuth", "approvals"];
const NO_APPROVAL: OfflineDecision = { decision: "allow", rule: "no approval", conditions: [] };

/** What the approval rules say of a call, taking it that the ACL allows it. */
function needOf(
  version: ConfigVersion,
  member: SubjectWithRoles,
  probe: Probe,
): { result: OfflineDecision; terms: Term[] } {
  const { policy } = version;
  const { caller, target, toolClass } = probingCall(version, member, probe);
  const need = policy.approvalNeed(caller, target, toolClass);
  if (!need) return { result: NO_APPROVAL, terms: [] };
  const keyOf = (condition: Condition): string =>
    JSON.stringify([
      condition.source,
      reads(condition, "roles") && unique(policy.acl.rolesOf(caller)).sort(),
      reads(condition, "args") && [...(policy.classes.argumentNames(target.server, target.name) ?? ["*"])].sort(),
    ]);
  const terms = need.rules.map(({ config: { approvers, expires }, when }, index) => {
    const isSure = need.isCertain && index === need.rules.length - 1;
    return { approvers, expires, condition: when && !isSure ? keyOf(when) : undefined };
  });
  const { allowedBy: _, ...result } = withApproval(NO_APPROVAL, need);
  return { result, terms };
}

function directionOf(eased: readonly string[], tightened: readonly string[]): Direction | undefined {
  if (eased.length === 0) return tightened.length > 0 ? "loss" : undefined;
  return tightened.length === 0 || eased.includes(SELF_APPROVAL) ? "gain" : "changed";
}

function compare(versions: ConfigVersions, callers: TokenCallers, probe: Probe): Change | undefined {
  const before = needOf(versions.before, callers.before, probe);
  const after = needOf(versions.after, callers.after, probe);
  if (isDeepStrictEqual(before.terms, after.terms)) return undefined;
  const eased = easings(before.terms, after.terms);
  const change = directionOf(eased, easings(after.terms, before.terms));
  if (!change) return undefined;
  const [from, to] = [before, after].map(({ result }) => result.approvals?.join(" and ") ?? result.rule);
  const rules = from === to ? `under ${from}` : `from ${from} to ${to}`;
  return {
    ...settingChange(change, PATH, `${eased.join(", ") || "approval is stricter"} (${rules})`),
    subject: callers.after.subject || undefined,
    roles: callers.after.roles,
    before: before.result,
    after: after.result,
  };
}

const covers = (wide: Change, { change, detail, subject, roles }: Change): boolean =>
  wide.change === change &&
  wide.detail === detail &&
  (wide.subject ?? subject) === subject &&
  wide.roles.every((role) => roles.includes(role));

const givenRoles = ({ acl }: ServerAuthConfig): Map<string, readonly string[]> =>
  new Map(Object.entries(acl?.subjects ?? {}).map(([subject, { roles }]) => [subject, roles]));

function callersOf(versions: ConfigVersions): TokenCallers[] {
  const both = [versions.before, versions.after].map(({ config }) => config.serverAuth);
  // A condition may read any role that the ACL gives a subject.
  const members = { subjects: both.flatMap((config) => [...givenRoles(config).keys()]), roles: [] };
  return callersUnder(versions, [...both.flatMap(({ approvals }) => approvals), members]);
}

/** One row for each change and caller, with the tools that it holds for. */
function ruleChanges(versions: ConfigVersions): Change[] {
  const callers = callersOf(versions);
  const rows = new Map<string, { row: Change; tools: Set<string> }>();
  for (const probe of approvalProbesOf([versions.before, versions.after])) {
    const found: Change[] = [];
    for (const each of callers) {
      const row = compare(versions, each, probe);
      if (row && !found.some((wide) => covers(wide, row))) found.push(row);
    }
    for (const row of found) {
      const key = JSON.stringify([row.change, row.detail, row.subject, row.roles]);
      // What does not exist is named only where nothing else tells of the same change.
      if (rows.has(key) && probe.isHypothetical) continue;
      const entry = rows.get(key) ?? { row, tools: new Set() };
      entry.tools.add(fullName(probe.target.server, probe.target.name));
      rows.set(key, entry);
    }
  }
  return [...rows.values()].map(({ row, tools }) => ({ ...row, detail: `${row.detail}, on ${abridged([...tools])}` }));
}

/** An approver's role may come with no grant, so the ACL's comparison does not show who is given it. */
function approverChanges(change: "gain" | "loss", having: ServerAuthConfig, lacking: ServerAuthConfig): Change[] {
  const approving = having.approvals.flatMap(({ approvers }) => (approvers === "self" ? [] : approvers.roles));
  const others = givenRoles(lacking);
  return [...givenRoles(having)].flatMap(([subject, held]) => {
    const roles = without(held, others.get(subject) ?? []).filter((role) => approving.includes(role));
    const detail = `${change === "gain" ? "now" : "no longer"} approves as ${roles.join(", ")}`;
    return roles.length > 0 ? { ...settingChange(change, ["serverAuth", "acl", "subjects"], detail), subject } : [];
  });
}

/** Whose calls need an approval, from whom and for how long, whether or not the ACL allows them today. */
export function approvalChanges(versions: ConfigVersions): Change[] {
  const before = versions.before.config.serverAuth;
  const after = versions.after.config.serverAuth;
  return [
    ...ruleChanges(versions),
    ...approverChanges("gain", after, before),
    ...approverChanges("loss", before, after),
  ];
}
