import type { GrantConfig } from "../config/schema/acl.js";
import type { ServerAuthConfig } from "../config/schema/root.js";

/** What the configuration says of roles, as far as it bears on how a roles claim may be read. */
export interface RoleNames {
  readonly named: ReadonlySet<string>;
  /** Those whose holder may be refused what others are allowed. */
  readonly denying: ReadonlySet<string>;
  /** Whether to miss a role could allow anything. A condition can do that without naming one. */
  readonly canDeny: boolean;
}

type Conditioned = Pick<GrantConfig, "when">;

const LITERAL = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/g;
const READS_ROLES = /(?<![.\w])roles\b/;

const literalsOf = ({ when = "" }: Conditioned): string[] =>
  (when.match(LITERAL) ?? []).map((text) => text.slice(1, -1).replace(/\\(["'\\])/g, "$1"));

const codeOf = ({ when = "" }: Conditioned): string => when.replace(LITERAL, '""');

/** An allow whose condition only asks `"x" in roles`, joined by `&&` and `||`, can never gain from a lost role. */
function onlyRequiresRoles(grant: GrantConfig): boolean {
  const code = codeOf(grant);
  const terms = code.split(/&&|\|\|/).filter((term) => READS_ROLES.test(term));
  return !grant.deny && !/[(?[]/.test(code) && terms.every((term) => /^\s*""\s*in\s+roles\s*$/.test(term));
}

export function roleNamesOf({ acl, rateLimits, approvals }: ServerAuthConfig): RoleNames {
  const byRole = Object.entries(acl?.roles ?? {});
  const rules = acl?.rules ?? [];
  const conditional = [
    ...byRole.flatMap(([, grants]) => grants),
    ...Object.values(acl?.subjects ?? {}).flatMap(({ extra }) => extra),
  ].filter((grant) => READS_ROLES.test(codeOf(grant)));
  const restricting = [
    ...conditional.filter((grant) => !onlyRequiresRoles(grant)),
    ...approvals.filter((rule) => READS_ROLES.test(codeOf(rule))),
  ];
  const denying = new Set([
    ...byRole.filter(([, grants]) => grants.some(({ deny }) => deny)).map(([role]) => role),
    ...rules.flatMap(({ policy, roles }) => (policy === "deny" ? roles.filter((role) => role !== "*") : [])),
    ...approvals.flatMap(({ roles }) => roles.filter((role) => role !== "*")),
    ...restricting.flatMap(literalsOf),
  ]);
  const named = new Set([
    ...byRole.map(([role]) => role),
    ...[...rules, ...rateLimits, ...approvals].flatMap(({ roles }) => roles),
    ...approvals.flatMap(({ approvers }) => (approvers === "self" ? [] : approvers.roles)),
    ...[...conditional, ...restricting].flatMap(literalsOf),
  ]);
  return { named, denying, canDeny: denying.size > 0 || restricting.length > 0 };
}
