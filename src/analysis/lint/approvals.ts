import { type Problem, warning } from "../../config/problems.js";
import type { ApprovalRuleConfig } from "../../config/schema/approvals.js";
import type { Config, ServerAuthConfig } from "../../config/schema/root.js";
import { SPIFFE_PREFIX } from "../../config/spiffe-globs.js";
import { CLIENT_SUBJECT_PREFIX } from "../../identity/provider.js";
import { compileGlob } from "../../policy/glob.js";
import { fullName } from "../../policy/target.js";
import { staticHolders } from "../callers.js";
import { namesOn } from "../diff/representative-names.js";
import { type KnownTools, takesAddedServers } from "../known-tools.js";
import { coversGlobs, coversNames } from "./covers.js";

const MACHINE_PROVIDERS: readonly string[] = ["bearer", "workload", "none"];

/** A glob that matches nothing leaves the tool that was meant with no approval. */
function globWarning(glob: string, config: Config, servers: readonly string[], known: KnownTools): string | undefined {
  const quoted = JSON.stringify(glob);
  if (!glob.includes("__") && !glob.includes("*")) return `${quoted} can never match: a full name is server__tool`;
  const concerned = servers.filter((server) => namesOn(server, glob).length > 0);
  const names = [...known].flatMap(([server, tools]) => tools.map((tool) => fullName(server, tool)));
  if (servers.length === 0 || names.some(compileGlob(glob)) || concerned.some((server) => !known.has(server)))
    return undefined;
  const folded = glob.toLowerCase();
  const near =
    names.find((name) => compileGlob(folded)(name.toLowerCase())) ??
    (concerned.length === 0 ? servers.find((server) => namesOn(server.toLowerCase(), folded).length > 0) : undefined);
  if (near === undefined && concerned.length === 0 && takesAddedServers(config)) return undefined;
  const hint = near === undefined ? "" : `; ${JSON.stringify(near)} differs by case`;
  return `no ${concerned.length === 0 ? "server" : "tool"} matches ${quoted}${hint}`;
}

const coversCallers = (wide: ApprovalRuleConfig, narrow: ApprovalRuleConfig): boolean =>
  coversNames(wide.subjects, narrow.subjects) && coversNames(wide.roles, narrow.roles);

const mayShare = (a: readonly string[], b: readonly string[]): boolean =>
  coversNames(a, []) || coversNames(b, []) || a.some((name) => b.includes(name));

function shadowWarning(rule: ApprovalRuleConfig, earlier: readonly ApprovalRuleConfig[]): string | undefined {
  const whole = earlier.findIndex(
    (other) =>
      (other.when === undefined || other.when === rule.when) &&
      (other.access === "*" || other.access === rule.access) &&
      coversCallers(other, rule) &&
      coversGlobs(other.tools, rule.tools),
  );
  const isLaxer = (other?: ApprovalRuleConfig): boolean => other?.approvers === "self" && rule.approvers !== "self";
  if (whole !== -1)
    return `is shadowed by approvals[${whole}], which matches first${isLaxer(earlier[whole]) ? " and lets callers approve their own calls" : ""}`;
  // A narrower "self" rule in front is an exception that was meant. One that takes in a whole glob of this rule is not.
  const part = earlier.findIndex(
    (other) =>
      isLaxer(other) &&
      (other.access === "*" || rule.access === "*" || other.access === rule.access) &&
      mayShare(other.subjects, rule.subjects) &&
      !coversGlobs(rule.tools, other.tools) &&
      rule.tools.some((glob) => coversGlobs(other.tools, [glob])),
  );
  return part === -1
    ? undefined
    : `is shadowed in part by approvals[${part}], which matches first and lets callers approve their own calls`;
}

/** Whether someone who logs in to the console could hold the role. A login proxy can name any. */
function canLoginHold(role: string, { acl, oauthAs }: ServerAuthConfig): boolean {
  if (role === "*" || !oauthAs || oauthAs.trustedSourceCidrs.length > 0) return true;
  const given = [...oauthAs.injectedRoles, ...Object.values(acl?.subjects ?? {}).flatMap(({ roles }) => roles)];
  return (
    given.includes(role) ||
    oauthAs.upstreams.some(
      ({ roleMap, rolePrefix = "" }) => Object.values(roleMap).flat().includes(role) || role.startsWith(rolePrefix),
    )
  );
}

function selectsNoPerson({ subjects }: ApprovalRuleConfig, config: ServerAuthConfig): boolean {
  if (config.providers.every((provider) => MACHINE_PROVIDERS.includes(provider))) return true;
  const holders = [...staticHolders(config).values()].map(({ subject }) => subject);
  const isMachine = (subject: string): boolean =>
    holders.includes(subject) || subject.startsWith(SPIFFE_PREFIX) || subject.startsWith(CLIENT_SUBJECT_PREFIX);
  return subjects.length > 0 && subjects.every(isMachine);
}

/** A proxy that names the agent on its calls may name it at the console too, where it then passes for its user. */
function proxyWarnings({ providers, jwt, oauthAs }: ServerAuthConfig): string[] {
  const hasSignedHeader = providers.includes("jwt") && jwt?.issuers.some(({ header }) => header !== undefined);
  if (!oauthAs?.trustedSourceCidrs.length || !(providers.includes("forwarded") || hasSignedHeader)) return [];
  return [
    'an agent that the login proxy admits can open the console as its user, and approve its own "self" call; name other approvers, or have users log in through oauthAs.upstreams in place of oauthAs.trustedSourceCidrs',
  ];
}

function approverWarnings(rule: ApprovalRuleConfig, config: ServerAuthConfig): string[] {
  if (rule.approvers === "self")
    return selectsNoPerson(rule, config)
      ? ['"self" needs a caller who can log in, and those of this rule are static tokens, clients or workloads']
      : proxyWarnings(config);
  return rule.approvers.roles
    .filter((role) => !canLoginHold(role, config))
    .map((role) => `nothing gives the approver role ${JSON.stringify(role)} to someone who logs in`);
}

/** Approval rules that select nothing, never count, or that nobody can satisfy. */
export function lintApprovals(config: Config, servers: readonly string[], known: KnownTools): Problem[] {
  const { approvals } = config.serverAuth;
  return approvals.flatMap((rule, index) =>
    [
      ...rule.tools.map((glob) => globWarning(glob, config, servers, known)),
      shadowWarning(rule, approvals.slice(0, index)),
      ...approverWarnings(rule, config.serverAuth),
    ].flatMap((message) => (message ? warning(["serverAuth", "approvals", index], message) : [])),
  );
}
