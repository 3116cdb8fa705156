import type { RuleConfig } from "../config/schema/acl.js";
import type { Acl, Verdict } from "./acl.js";
import { Globs } from "./name-patterns.js";
import { fullName } from "./target.js";

/** The names in a rule's list, or nothing where it matches anyone. */
function restriction(names: readonly string[]): ReadonlySet<string> | undefined {
  return names.length === 0 || names.includes("*") ? undefined : new Set(names);
}

/** The first schema: an ordered list of rules over tools' full names. */
export function compileRuleList(configs: readonly RuleConfig[], allowByDefault: boolean): Acl {
  const fallback: Verdict = { allowed: allowByDefault, rule: "legacy:default", byDefault: true };
  const rules = configs.map((rule, index) => ({
    subjects: restriction(rule.subjects),
    roles: restriction(rule.roles),
    tools: new Globs(rule.tools),
    verdict: { allowed: rule.policy === "allow", rule: `legacy[${index}]`, byDefault: false },
  }));
  return {
    listsAllResources: true,
    conditions: [],
    mayReach: () => true,
    rolesOf: ({ roles }) => roles,
    decide({ caller, target, budget }) {
      if (target.kind !== "tool") return fallback;
      const name = fullName(target.server, target.name);
      const first = rules.find(
        ({ subjects, roles, tools }) =>
          (!subjects || subjects.has(caller.subject)) &&
          (!roles || caller.roles.some((role) => roles.has(role))) &&
          tools.match(name, budget),
      );
      return first?.verdict ?? fallback;
    },
  };
}
