import { unique } from "../../base/sets.js";
import type { ConfigVersions } from "./change.js";
import { ANYONE } from "./effective-access.js";
import { isSameCaller, type TokenCallers, tokenCallers } from "./token-callers.js";

type Rule = Readonly<Record<"roles" | "subjects", readonly string[]>>;

/** Callers who stand for all under these rules. One role brings a rule and another a laxer one, so pairs are enough. */
export function callersUnder(versions: ConfigVersions, rules: readonly Rule[]): TokenCallers[] {
  const named = (field: "roles" | "subjects"): string[] =>
    unique(rules.flatMap((rule) => rule[field])).filter((name) => name !== "*");
  const roles = named("roles");
  const pairs = roles.flatMap((role, index) => roles.slice(index + 1).map((other) => [role, other]));
  const roleSets = [[], ...roles.map((role) => [role]), ...pairs];
  const givenRoles = [versions.before, versions.after]
    .flatMap(({ config }) => Object.entries(config.serverAuth.acl?.subjects ?? {}))
    .filter(([, entry]) => entry.roles.some((role) => roles.includes(role)))
    .map(([subject]) => subject);
  const members = unique([ANYONE, ...named("subjects"), ...givenRoles]).flatMap((subject) =>
    roleSets.map((held) => ({ subject, roles: held })),
  );
  return [
    ...members.map((member) => ({ before: member, after: member })),
    ...tokenCallers(versions).filter((callers) => !isSameCaller(callers)),
  ];
}
