import type { AclConfig } from "../config/schema/acl.js";
import type { Config } from "../config/schema/root.js";
import { compileRoleGrants } from "./role-grants.js";
import { compileRuleList } from "./rule-list.js";
import type { Acl, Caller, Target, ToolClass, Verdict } from "./target.js";
import { type ToolCatalog, ToolClasses } from "./tool-classes.js";
import { otherSpellings } from "./uri-spellings.js";

const NO_ACL: Verdict = { allowed: true, rule: "no-acl", byDefault: true };
const STRICT: Verdict = { allowed: false, rule: "strictClassification", byDefault: false };

function compileAcl(config: AclConfig | undefined): Acl {
  if (!config) return { listsAllResources: true, decide: () => NO_ACL };
  const allowByDefault = config.default === "allow";
  return config.roles || config.subjects
    ? compileRoleGrants(config, allowByDefault)
    : compileRuleList(config.rules ?? [], allowByDefault);
}

/** Who may use what. Check, the aggregator's lists and the `acl` commands all ask this. */
export class Policy {
  readonly classes: ToolClasses;
  readonly #acl: Acl;
  readonly #strict: boolean;

  constructor(config: Config, catalog: ToolCatalog) {
    this.classes = new ToolClasses(config.mcpServers, catalog);
    this.#acl = compileAcl(config.serverAuth.acl);
    this.#strict = config.serverAuth.acl?.strictClassification ?? false;
  }

  classOf({ kind, server, name }: Target): ToolClass {
    return kind === "tool" ? this.classes.of(server, name).class : "read";
  }

  decide(caller: Caller, target: Target, toolClass: ToolClass = this.classOf(target)): Verdict {
    const verdict = this.#acl.decide(caller, target, toolClass);
    if (this.#strict && toolClass === "ambiguous" && (verdict.allowed || verdict.byDefault)) return STRICT;
    if (!verdict.allowed || target.kind !== "resource") return verdict;
    // A deny grant must hold for every spelling that a server would take for the denied URI.
    const others = otherSpellings(target.name).map((name) => this.#acl.decide(caller, { ...target, name }, toolClass));
    return others.find((other) => !other.allowed && !other.byDefault) ?? verdict;
  }

  lists(caller: Caller, target: Target): boolean {
    return (target.kind !== "tool" && this.#acl.listsAllResources) || this.decide(caller, target).allowed;
  }
}
