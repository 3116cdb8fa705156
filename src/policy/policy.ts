import type { AclConfig } from "../config/schema/acl.js";
import type { Config } from "../config/schema/root.js";
import type { Fields } from "../jsonrpc/inspect.js";
import { type Condition, FALSE, TRUE, type Variables } from "./condition.js";
import { compileRoleGrants } from "./role-grants.js";
import { compileRuleList } from "./rule-list.js";
import { ScopeRules } from "./scopes.js";
import type { Acl, Caller, Judge, Target, ToolClass, Verdict } from "./target.js";
import { type ToolCatalog, ToolClasses } from "./tool-classes.js";
import { otherSpellings } from "./uri-spellings.js";

const NO_ACL: Verdict = { allowed: true, rule: "no-acl", byDefault: true };
const STRICT: Verdict = { allowed: false, rule: "strictClassification", byDefault: false };
export const QUARANTINED: Verdict = { allowed: false, rule: "toolLock", byDefault: false };

/** What can be said of a target where the arguments, or the claims, are not known. */
export interface Outlook {
  /** The verdicts if every open condition goes the caller's way, and if none does. */
  readonly best: Verdict;
  readonly worst: Verdict;
  /** The conditions that were open. */
  readonly open: readonly string[];
}

function compileAcl(config: AclConfig | undefined): Acl {
  if (!config) return { listsAllResources: true, conditions: [], rolesOf: ({ roles }) => roles, decide: () => NO_ACL };
  const allowByDefault = config.default === "allow";
  return config.roles || config.subjects
    ? compileRoleGrants(config, allowByDefault)
    : compileRuleList(config.rules ?? [], allowByDefault);
}

/** An error never allows: it fails an allow grant, and triggers a deny grant. */
function applies(outcomes: number, isDeny: boolean, hopeful: boolean): boolean {
  if (isDeny) return hopeful ? !(outcomes & FALSE) : outcomes !== FALSE;
  return hopeful ? Boolean(outcomes & TRUE) : outcomes === TRUE;
}

/** Who may use what. Check, the aggregator's lists and the `acl` commands all ask this. */
export class Policy {
  readonly classes: ToolClasses;
  readonly scopes: ScopeRules;
  readonly acl: Acl;
  readonly #strict: boolean;

  constructor(config: Config, catalog: ToolCatalog, acl: AclConfig | undefined = config.serverAuth.acl) {
    this.classes = new ToolClasses(config, catalog);
    this.scopes = new ScopeRules(config.serverAuth);
    this.acl = compileAcl(acl);
    this.#strict = acl?.strictClassification ?? false;
  }

  classOf({ kind, server, name, described }: Target): ToolClass {
    return kind === "tool" ? this.classes.of(server, name, described).class : "read";
  }

  #outcomes(condition: Condition, caller: Caller, target: Target, args: Fields | undefined): number {
    const variables: Variables = {
      // A resource has no arguments, so they are known even in a list.
      args: target.kind === "resource" ? {} : args,
      claims: caller.claims === null ? undefined : (caller.claims ?? {}),
      roles: this.acl.rolesOf(caller),
      scopes: this.scopes.expand(caller.scopes ?? []),
      subject: caller.subject,
      client: caller.client ?? "",
      server: target.server,
      tool: target.name,
    };
    for (const name of caller.unknown ?? []) variables[name] = undefined;
    return condition.outcomes(variables);
  }

  #decide(caller: Caller, target: Target, toolClass: ToolClass, judge: Judge): Verdict {
    const verdict = this.acl.decide(caller, target, toolClass, judge);
    if (target.kind === "tool") {
      // A caller whom the ACL turns away is told that, since locking the tool would not help.
      if (verdict.allowed && this.classes.isQuarantined(target.server, target.name, target.described))
        return QUARANTINED;
      return this.#strict && toolClass === "ambiguous" && (verdict.allowed || verdict.byDefault) ? STRICT : verdict;
    }
    if (!verdict.allowed || target.kind !== "resource") return verdict;
    // A deny grant must hold for every spelling that a server would take for the denied URI.
    const others = otherSpellings(target.name).map((name) =>
      this.acl.decide(caller, { ...target, name }, toolClass, judge),
    );
    return others.find((other) => !other.allowed && !other.byDefault) ?? verdict;
  }

  /** Throws `Malformed` for arguments that a condition and the server could read differently. */
  decide(caller: Caller, target: Target, toolClass: ToolClass = this.classOf(target), args: Fields = {}): Verdict {
    return this.#decide(caller, target, toolClass, (condition, isDeny, asked) =>
      applies(this.#outcomes(condition, caller, asked, args), isDeny, false),
    );
  }

  foresee(caller: Caller, target: Target, toolClass: ToolClass = this.classOf(target), args?: Fields): Outlook {
    const open = new Set<string>();
    const assuming = (hopeful: boolean): Verdict =>
      this.#decide(caller, target, toolClass, (condition, isDeny, asked) => {
        const outcomes = this.#outcomes(condition, caller, asked, args);
        if (applies(outcomes, isDeny, true) !== applies(outcomes, isDeny, false))
          open.add(`${isDeny ? "unless" : "if"} ${condition.source}`);
        return applies(outcomes, isDeny, hopeful);
      });
    const best = assuming(true);
    return { best, worst: open.size > 0 ? assuming(false) : best, open: [...open].sort() };
  }

  /** What some arguments would allow is listed. */
  lists(caller: Caller, target: Target): boolean {
    return (target.kind !== "tool" && this.acl.listsAllResources) || this.foresee(caller, target).best.allowed;
  }
}
