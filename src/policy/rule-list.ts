import type { RuleConfig } from "../config/schema/acl.js";
import type { Acl, Verdict } from "./acl.js";
import type { Caller } from "./caller.js";
import { matchesAllWith, matchesSomeWith } from "./glob.js";
import { Globs } from "./name-patterns.js";
import { fullName } from "./target.js";

/** The names in a rule's list, or nothing where it matches anyone. */
function restriction(names: readonly string[]): ReadonlySet<string> | undefined {
  return names.length === 0 || names.includes("*") ? undefined : new Set(names);
}

interface Rule {
  readonly subjects: ReadonlySet<string> | undefined;
  readonly roles: ReadonlySet<string> | undefined;
  readonly patterns: readonly string[];
  readonly tools: Globs;
  readonly verdict: Verdict;
}

function isAbout({ subjects, roles }: Rule, caller: Caller): boolean {
  return (!subjects || subjects.has(caller.subject)) && (!roles || caller.roles.some((role) => roles.has(role)));
}

/** Whether a rule settles if the server has anything for the caller: it allows some of its tools, or denies them all. */
function settles({ patterns, verdict }: Rule, server: string): boolean {
  const matches = verdict.allowed ? matchesSomeWith : matchesAllWith;
  return patterns.some((pattern) => matches(pattern, fullName(server, "")));
}

/** The first schema: an ordered list of rules over tools' full names. */
export function compileRuleList(configs: readonly RuleConfig[], allowByDefault: boolean): Acl {
  const fallback: Verdict = { allowed: allowByDefault, rule: "legacy:default", byDefault: true };
  const rules = configs.map(
    (rule, index): Rule => ({
      subjects: restriction(rule.subjects),
      roles: restriction(rule.roles),
      patterns: rule.tools,
      tools: new Globs(rule.tools),
      verdict: { allowed: rule.policy === "allow", rule: `legacy[${index}]`, byDefault: false },
    }),
  );
  return {
    listsAllResources: true,
    conditions: [],
    mayReach: () => true,
    hasAllow: ({ caller, server }) =>
      (rules.find((rule) => isAbout(rule, caller) && settles(rule, server))?.verdict ?? fallback).allowed,
    allowsAllResources: () => allowByDefault,
    rolesOf: ({ roles }) => roles,
    decide({ caller, target, budget }) {
      if (target.kind !== "tool") return fallback;
      const name = fullName(target.server, target.name);
      return rules.find((rule) => isAbout(rule, caller) && rule.tools.match(name, budget))?.verdict ?? fallback;
    },
  };
}
