import type { ApprovalRuleConfig } from "../config/schema/approvals.js";
import type { Budget } from "./budget.js";
import type { ToolClass } from "./classifier/classify.js";
import { Condition } from "./conditions/condition.js";
import { FALSE, mayBe, mustBe, type Outcomes, TRUE } from "./conditions/outcomes.js";
import { fingerprint } from "./fingerprint.js";
import { NamePatterns } from "./name-patterns.js";
import type { Target } from "./target.js";

export interface ApprovalRule {
  /** As in the audit: `approvals[0]`. */
  readonly id: string;
  /** Changes with anything in the rule, but not with its place. */
  readonly fingerprint: string;
  readonly config: ApprovalRuleConfig;
  readonly names: NamePatterns;
  readonly when: Condition | undefined;
}

/** The rules that a call falls under. */
export interface ApprovalNeed {
  /** The approver must satisfy each. There are several only where it is in doubt whether an earlier one selects the call. */
  readonly rules: readonly ApprovalRule[];
  /** False where only rules that are in doubt select it. With unknown arguments, some calls may then need none. */
  readonly isCertain: boolean;
  /** Whether what is not known could leave the call with no rule. An error in a condition cannot. */
  readonly isAvoidable: boolean;
}

/** One of those as whom a caller is judged. */
export interface ApprovalCandidate {
  readonly subject: string;
  readonly roles: readonly string[];
  outcomesOf(condition: Condition): Outcomes;
}

const admits = (listed: readonly string[], held: readonly string[]): boolean =>
  listed.includes("*") || listed.some((name) => held.includes(name));

function selects({ config, when }: ApprovalRule, candidate: ApprovalCandidate): "yes" | "no" | "maybe" | "error" {
  if (config.subjects.length > 0 && !admits(config.subjects, [candidate.subject])) return "no";
  if (config.roles.length > 0 && !admits(config.roles, candidate.roles)) return "no";
  const outcomes = when ? candidate.outcomesOf(when) : TRUE;
  if (mustBe(outcomes, FALSE)) return "no";
  if (mayBe(outcomes, FALSE)) return "maybe";
  return mustBe(outcomes, TRUE) ? "yes" : "error";
}

/** `serverAuth.approvals`, compiled. The first rule that selects a call counts. */
export class ApprovalRules {
  readonly all: readonly ApprovalRule[];
  readonly #anyName: NamePatterns;

  constructor(configs: readonly ApprovalRuleConfig[]) {
    this.#anyName = new NamePatterns(
      configs.flatMap(({ tools }) => tools),
      "full",
    );
    this.all = configs.map((config, index) => ({
      id: `approvals[${index}]`,
      fingerprint: fingerprint(config),
      config,
      names: new NamePatterns(config.tools, "full"),
      when: config.when === undefined ? undefined : new Condition(config.when),
    }));
  }

  /** False for most calls, which then cost no more than this. */
  names(target: Target, budget: Budget): boolean {
    return target.kind === "tool" && this.#anyName.mayMatch(target, budget);
  }

  /**
   * A caller can make a condition fail, and must not choose a laxer rule that way. So a rule in doubt counts, and the next
   * too. So does a rule that is about only one of the `classes` that the tool may have.
   */
  needOf(
    target: Target,
    classes: readonly ToolClass[],
    candidates: readonly ApprovalCandidate[],
    budget: Budget,
  ): ApprovalNeed | undefined {
    const rules: ApprovalRule[] = [];
    let isAvoidable = true;
    for (const rule of this.all) {
      const { access } = rule.config;
      const covers = (toolClass: ToolClass): boolean =>
        access === "*" || (access === "read") === (toolClass === "read");
      if (!classes.some(covers) || !rule.names.mayMatch(target, budget)) continue;
      const answers = candidates.map((candidate) => selects(rule, candidate));
      if (answers.every((answer) => answer === "no")) continue;
      rules.push(rule);
      if (classes.every(covers) && answers.every((answer) => answer === "yes"))
        return { rules, isCertain: true, isAvoidable: false };
      if (answers.includes("yes") || answers.includes("error")) isAvoidable = false;
    }
    return rules.length > 0 ? { rules, isCertain: false, isAvoidable } : undefined;
  }

  /** The rules with these fingerprints. Nothing if one of them has changed or gone. */
  find(fingerprints: readonly string[]): ApprovalRule[] | undefined {
    const rules = fingerprints.flatMap((wanted) => this.all.find((rule) => rule.fingerprint === wanted) ?? []);
    return rules.length === fingerprints.length ? rules : undefined;
  }
}

export const isSelfApproved = (rules: readonly ApprovalRule[]): boolean =>
  rules.every(({ config }) => config.approvers === "self");

/** Whether the rules name this person, who is not the caller, as an approver. */
export function namesApprover(rules: readonly ApprovalRule[], subject: string, roles: readonly string[]): boolean {
  const named = rules.flatMap(({ config: { approvers } }) => (approvers === "self" ? [] : [approvers]));
  return named.length > 0 && named.every((each) => admits(each.subjects, [subject]) || admits(each.roles, roles));
}
