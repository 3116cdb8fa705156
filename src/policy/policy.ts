import type { JsonObject } from "../base/json.js";
import { disabledNames } from "../config/disabled-servers.js";
import type { AclConfig } from "../config/schema/acl.js";
import { type Config, serversOf } from "../config/schema/root.js";
import { Malformed, quote } from "../jsonrpc/malformed.js";
import type { Acl, Query, Verdict } from "./acl.js";
import { type ApprovalCandidate, type ApprovalNeed, ApprovalRules } from "./approval-rules.js";
import { Budget } from "./budget.js";
import { type Caller, judgedAs } from "./caller.js";
import type { ToolClass } from "./classifier/classify.js";
import { Arguments } from "./conditions/arguments.js";
import type { Condition, ConditionInput } from "./conditions/condition.js";
import type { Variables } from "./conditions/context.js";
import { FALSE, mayBe, mustBe, type Outcomes, TRUE } from "./conditions/outcomes.js";
import { withMaps } from "./conditions/values.js";
import type { Matcher } from "./glob.js";
import { uriSpellingsOf } from "./name-patterns.js";
import { compileRoleGrants } from "./role-grants.js";
import { compileRuleList } from "./rule-list.js";
import { ScopeRules } from "./scopes.js";
import type { Target } from "./target.js";
import { type ToolCatalog, ToolClasses } from "./tool-classes.js";
import { compileToolFilters } from "./tool-filters.js";

const NO_ACL: Verdict = { allowed: true, rule: "no-acl", byDefault: true };
const STRICT: Verdict = { allowed: false, rule: "strictClassification", byDefault: false };
const FILTERED: Verdict = { allowed: false, rule: "toolFilter", byDefault: false };
const DISABLED: Verdict = { allowed: false, rule: "disabled", byDefault: false };
export const QUARANTINED: Verdict = { allowed: false, rule: "toolLock", byDefault: false };

/** What can be said of a target where the arguments, or the claims, are not known. */
export interface PartialVerdict {
  /** The verdicts if every unresolved condition goes the caller's way, and if none does. */
  readonly best: Verdict;
  readonly worst: Verdict;
  /** The conditions whose outcome depends on what is not known. */
  readonly unresolved: readonly string[];
}

function compileAcl(config: AclConfig | undefined): Acl {
  if (!config)
    return {
      listsAllResources: true,
      conditions: [],
      mayReach: () => true,
      hasAllow: () => true,
      allowsAllResources: () => true,
      rolesOf: ({ roles }) => roles,
      decide: () => NO_ACL,
    };
  const allowByDefault = config.default === "allow";
  return config.roles || config.subjects
    ? compileRoleGrants(config, allowByDefault)
    : compileRuleList(config.rules ?? [], allowByDefault);
}

/** Whether a grant applies if all that is not known goes the caller's way. */
function appliesAtBest(outcomes: Outcomes, isDeny: boolean): boolean {
  return isDeny ? !mayBe(outcomes, FALSE) : mayBe(outcomes, TRUE);
}

/** Whether it applies if nothing does. An error never allows: it fails an allow grant, and triggers a deny grant. */
function appliesAtWorst(outcomes: Outcomes, isDeny: boolean): boolean {
  return isDeny ? !mustBe(outcomes, FALSE) : mustBe(outcomes, TRUE);
}

/** The same as at best, but for a caller who has to do without the claims that the condition reads. */
function appliesInList(caller: Caller, condition: Condition, outcomes: Outcomes, isDeny: boolean): boolean {
  const isForfeited = caller.forfeitsClaims && condition.fieldsOf("claims")?.length !== 0;
  return (isForfeited ? appliesAtWorst : appliesAtBest)(outcomes, isDeny);
}

/** The first denial, or else the last verdict. */
const strictest = (verdicts: readonly Verdict[]): Verdict =>
  verdicts.reduce((first, next) => (first.allowed ? next : first));

export const isDeniedByRule = ({ allowed, byDefault }: Verdict): boolean => !allowed && !byDefault;

const NO_CLAIMS = {};
const claimMaps = new WeakMap<JsonObject, unknown>();

function asMap(claims: JsonObject): unknown {
  if (!claimMaps.has(claims)) claimMaps.set(claims, withMaps(claims));
  return claimMaps.get(claims);
}

/** A condition that meets such a key is an error. Where the call is then denied, the key is the cause to name. */
function explain(verdict: Verdict, input: ConditionInput | undefined): Verdict {
  const key = input?.args?.ambiguousKey;
  if (verdict.allowed || key === undefined) return verdict;
  throw new Malformed(
    "ambiguous_key",
    `the argument ${quote(key)} differs only by case from one that the policy reads`,
  );
}

/** Who may use what. Check, the aggregator's lists and the `acl` commands all ask this. */
export class Policy {
  readonly classes: ToolClasses;
  readonly scopes: ScopeRules;
  readonly acl: Acl;
  readonly approvals: ApprovalRules;
  /** Those of the ACL and of the approval rules. */
  readonly conditions: readonly Condition[];
  readonly #strict: boolean;
  readonly #toolFilters: ReadonlyMap<string, Matcher>;
  /** The disabled servers that no direct route serves either. */
  readonly #disabled: ReadonlySet<string>;

  constructor(config: Config, catalog: ToolCatalog, acl: AclConfig | undefined = config.serverAuth.acl) {
    this.classes = new ToolClasses(config, catalog);
    this.scopes = new ScopeRules(config.serverAuth);
    this.acl = compileAcl(acl);
    this.approvals = new ApprovalRules(config.serverAuth.approvals);
    this.conditions = [...this.acl.conditions, ...this.approvals.all.flatMap(({ when }) => when ?? [])];
    this.#strict = acl?.strictClassification ?? false;
    this.#toolFilters = compileToolFilters(config);
    this.#disabled = new Set(disabledNames(config).filter((name) => !serversOf(config).includes(name)));
  }

  /** Whether the server's entry takes this tool from everyone. */
  filtersOut(server: string, tool: string): boolean {
    return this.#toolFilters.get(server)?.(tool) === false;
  }

  classOf(target: Target): ToolClass {
    return target.kind === "tool" ? this.classes.of(target.server, target.name, target).class : "read";
  }

  #inputFor(caller: Caller, target: Target, given: JsonObject | undefined, budget: Budget): ConditionInput {
    const { kind, server, name } = target;
    const variables: Variables = {
      claims: caller.claims === null ? undefined : asMap(caller.claims ?? NO_CLAIMS),
      roles: this.acl.rolesOf(caller),
      scopes: this.scopes.expand(caller.scopes ?? []),
      subject: caller.subject,
      client: caller.client ?? "",
      workload: caller.workload === null ? undefined : (caller.workload ?? ""),
      server,
      tool: name,
    };
    for (const unknown of caller.unknown ?? []) variables[unknown] = undefined;
    const listed = kind === "tool" ? this.classes.argumentNames(server, name, target) : undefined;
    // A resource has no arguments, so they are known even in a list.
    const values = kind === "resource" ? {} : given;
    const args = values && !caller.unknown?.includes("args") ? new Arguments(values, listed, budget) : undefined;
    return { variables, args, listed, spellings: kind === "resource" ? uriSpellingsOf(target) : undefined, budget };
  }

  #decide(query: Query): Verdict {
    const { target, toolClass } = query;
    if (this.#disabled.has(target.server)) return DISABLED;
    if (target.kind === "tool" && this.filtersOut(target.server, target.name)) return FILTERED;
    const verdict = this.acl.decide(query);
    if (target.kind !== "tool") return verdict;
    // A caller whom the ACL turns away is told that, since locking the tool would not help.
    if (verdict.allowed && this.classes.isQuarantined(target.server, target.name, target)) return QUARANTINED;
    if (isDeniedByRule(verdict)) return verdict;
    // A caller's own list lifts no deny.
    const unlisted = this.classes.withoutOwnLists(target) ?? toolClass;
    const otherwise = unlisted === toolClass ? verdict : this.acl.decide({ ...query, toolClass: unlisted });
    if (isDeniedByRule(otherwise)) return otherwise;
    return this.#strict && (toolClass === "ambiguous" || unlisted === "ambiguous") ? STRICT : verdict;
  }

  /** Throws `Malformed` for what the policy and the server could read differently, and for what is over the budget. */
  decide(
    caller: Caller,
    target: Target,
    toolClass: ToolClass = this.classOf(target),
    args: JsonObject = {},
    budget: Budget = new Budget(target.name.length),
  ): Verdict {
    if (caller.heldTo)
      return strictest(judgedAs(caller).map((each) => this.decide(each, target, toolClass, args, budget)));
    let input: ConditionInput | undefined;
    const verdict = this.#decide({
      caller,
      target,
      toolClass,
      budget,
      applies: (condition, isDeny) => {
        input ??= this.#inputFor(caller, target, args, budget);
        return appliesAtWorst(condition.outcomes(input), isDeny);
      },
    });
    return explain(verdict, input);
  }

  /** Decides with arguments or claims that are not known, as for a list. Throws as `decide` does. */
  decidePartially(
    caller: Caller,
    target: Target,
    toolClass: ToolClass = this.classOf(target),
    args?: JsonObject,
    budget: Budget = new Budget(target.name.length),
  ): PartialVerdict {
    if (caller.heldTo) {
      const verdicts = judgedAs(caller).map((each) => this.decidePartially(each, target, toolClass, args, budget));
      return {
        best: strictest(verdicts.map(({ best }) => best)),
        worst: strictest(verdicts.map(({ worst }) => worst)),
        unresolved: [...new Set(verdicts.flatMap(({ unresolved }) => unresolved))].sort(),
      };
    }
    const unresolved = new Set<string>();
    let input: ConditionInput | undefined;
    const assuming = (luck: "best" | "worst"): Verdict =>
      this.#decide({
        caller,
        target,
        toolClass,
        budget,
        applies: (condition, isDeny) => {
          input ??= this.#inputFor(caller, target, args, budget);
          const outcomes = condition.outcomes(input);
          if (appliesAtBest(outcomes, isDeny) !== appliesAtWorst(outcomes, isDeny))
            unresolved.add(`${isDeny ? "unless" : "if"} ${condition.source}`);
          return luck === "best"
            ? appliesInList(caller, condition, outcomes, isDeny)
            : appliesAtWorst(outcomes, isDeny);
        },
      });
    const best = explain(assuming("best"), input);
    const worst = unresolved.size > 0 ? assuming("worst") : best;
    return { best, worst, unresolved: [...unresolved].sort() };
  }

  /** Whether a call that is otherwise allowed needs a person's approval. `args` may be unknown. Throws as `decide` does. */
  approvalNeed(
    caller: Caller,
    target: Target,
    toolClass: ToolClass = this.classOf(target),
    args?: JsonObject,
    budget: Budget = new Budget(target.name.length),
  ): ApprovalNeed | undefined {
    if (this.approvals.all.length === 0 || !this.approvals.names(target, budget)) return undefined;
    const candidates = judgedAs(caller).map((each): ApprovalCandidate => {
      let input: ConditionInput | undefined;
      const outcomesOf = (condition: Condition): Outcomes => {
        input ??= this.#inputFor(each, target, args, budget);
        return condition.outcomes(input);
      };
      return { subject: each.subject, roles: this.acl.rolesOf(each), outcomesOf };
    });
    // A caller's own list lifts no approval.
    const classes = [toolClass, this.classes.withoutOwnLists(target) ?? toolClass];
    return this.approvals.needOf(target, classes, candidates, budget);
  }

  /** The best verdict that some arguments would get, on a name that a server has chosen. It never throws. */
  bestVerdict(caller: Caller, target: Target): Verdict {
    try {
      return this.decidePartially(caller, target).best;
    } catch (fault) {
      if (!(fault instanceof Malformed)) throw fault;
      return { allowed: false, rule: fault.reason, byDefault: false };
    }
  }

  /** Whether any grant could give the caller anything on this server. If not, all of its lists are empty. */
  mayReach(caller: Caller, server: string): boolean {
    return judgedAs(caller).every((each) => this.acl.mayReach(each, server));
  }

  /** Whether the caller has an allow of some kind on this server, which is what it takes to hear from the server at all. */
  hasAllow(caller: Caller, server: string): boolean {
    return judgedAs(caller).every((each) => {
      const onAnyTool: Caller = { ...each, unknown: [...(each.unknown ?? []), "tool"] };
      const input = this.#inputFor(onAnyTool, { kind: "prompt", server, name: "" }, undefined, new Budget());
      return this.acl.hasAllow({
        caller: each,
        server,
        applies: (condition, isDeny) => appliesInList(each, condition, condition.outcomes(input), isDeny),
      });
    });
  }

  allowsAllResources(caller: Caller, server: string): boolean {
    return judgedAs(caller).every((each) => this.acl.allowsAllResources(each, server));
  }

  /** What some arguments would allow is listed. */
  lists(caller: Caller, target: Target): boolean {
    return (target.kind !== "tool" && this.acl.listsAllResources) || this.bestVerdict(caller, target).allowed;
  }
}
