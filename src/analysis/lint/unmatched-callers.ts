import { type Path, type Problem, warning } from "../../config/problems.js";
import type { AclConfig, GrantConfig } from "../../config/schema/acl.js";
import type { Config, ServerAuthConfig } from "../../config/schema/root.js";
import { SPIFFE_PREFIX } from "../../config/spiffe-globs.js";
import { userSources } from "../../config/user-sources.js";
import { ANONYMOUS, admitsAnonymous, staticHolders } from "../callers.js";
import { looksLikePattern } from "./caller-patterns.js";

/** A place at which the configuration picks callers by a name, which is compared exactly. */
interface NameUse {
  readonly kind: "role" | "subject" | "group" | "domain" | "client";
  readonly name: string;
  readonly path: Path;
  /** Whether callers may do more if it matches none of them. */
  readonly restricts: boolean;
}

const usesOf = (kind: NameUse["kind"], names: readonly string[], path: Path, restricts = false): NameUse[] =>
  names.map((name, index) => ({ kind, name, path: [...path, index], restricts }));

/** In a rule's own lists, `*` alone is anyone. */
function usesInRule(rule: { roles: string[]; subjects: string[] }, path: Path, restricts: boolean): NameUse[] {
  return [
    ...usesOf("role", rule.roles, [...path, "roles"], restricts),
    ...usesOf("subject", rule.subjects, [...path, "subjects"], restricts),
  ].filter(({ name }) => name !== "*");
}

function* usesInAcl({ rules = [], roles = {}, subjects = {} }: AclConfig, at: Path): Iterable<NameUse> {
  const denies = (grants: readonly GrantConfig[] = []): boolean => grants.some(({ deny }) => deny);
  for (const [index, rule] of rules.entries()) yield* usesInRule(rule, [...at, "rules", index], rule.policy === "deny");
  for (const [name, grants] of Object.entries(roles))
    yield { kind: "role", name, path: [...at, "roles", name], restricts: denies(grants) };
  for (const [name, entry] of Object.entries(subjects)) {
    const restricts = denies(entry.extra) || entry.roles.some((role) => denies(roles[role]));
    yield { kind: "subject", name, path: [...at, "subjects", name], restricts };
  }
}

function* nameUses({ serverAuth, console }: Config): Iterable<NameUse> {
  for (const key of ["acl", "shadowAcl"] as const) {
    const acl = serverAuth[key];
    if (acl) yield* usesInAcl(acl, ["serverAuth", key]);
  }
  for (const [index, rule] of serverAuth.rateLimits.entries())
    yield* usesInRule(rule, ["serverAuth", "rateLimits", index], rule.limit !== null);
  for (const [index, rule] of serverAuth.approvals.entries()) {
    const path = ["serverAuth", "approvals", index];
    yield* usesInRule(rule, path, true);
    if (rule.approvers !== "self") yield* usesInRule(rule.approvers, [...path, "approvers"], false);
  }
  for (const [scope, roles] of Object.entries(console.roles)) yield* usesOf("role", roles, ["console", "roles", scope]);
  for (const [source, path] of userSources(serverAuth)) {
    yield* usesOf("group", source.allowedGroups ?? [], [...path, "allowedGroups"]);
    yield* usesOf("domain", source.allowedDomains ?? [], [...path, "allowedDomains"]);
    if ("clientIds" in source && Array.isArray(source.clientIds))
      yield* usesOf("client", source.clientIds, [...path, "clientIds"]);
    for (const name of Object.keys(source.roleMap))
      yield { kind: "group", name, path: [...path, "roleMap", name], restricts: false };
  }
}

/** The roles and subjects that the file itself gives to callers. */
function givenNames(config: ServerAuthConfig): Partial<Record<NameUse["kind"], ReadonlySet<string>>> {
  const { acl, shadowAcl, oauthAs, workload } = config;
  const holders = [...staticHolders(config).values(), ...(admitsAnonymous(config) ? [ANONYMOUS] : [])];
  const withRoles = [
    ...holders,
    ...(oauthAs?.clients ?? []),
    ...Object.values(workload?.principals ?? {}),
    ...[acl, shadowAcl].flatMap((each) => Object.values(each?.subjects ?? {})),
  ];
  const mapped = userSources(config).flatMap(([{ roleMap }]) => Object.values(roleMap).flat());
  return {
    role: new Set([...withRoles.flatMap(({ roles }) => roles), ...(oauthAs?.injectedRoles ?? []), ...mapped]),
    subject: new Set(holders.map(({ subject }) => subject)),
  };
}

/** Whether the file names every caller, so that no issuer or proxy can bring a name of its own. */
const namesEveryCaller = ({ providers }: ServerAuthConfig): boolean =>
  providers.length > 0 && providers.every((provider) => ["bearer", "workload", "none"].includes(provider));

function flawOf({ kind, name }: NameUse): string | undefined {
  if (name.trim() === "") return "it is empty";
  if (looksLikePattern(name)) return `a ${kind} is compared exactly here, and is no pattern`;
  if (/^\s|\s$|[\u200B\uFEFF]/.test(name)) return "it has white space around it, or a character that cannot be seen";
  if (kind === "subject" && /^@[\w-]+\.[\w.-]+$/.test(name)) return "a subject is compared whole, not by its domain";
  if (kind === "domain" && /[@/]|^\./.test(name)) return "write the domain alone, as in example.com";
  return undefined;
}

function* emptyAdmissions(config: ServerAuthConfig): Iterable<Problem> {
  for (const [source, path] of userSources(config)) {
    for (const key of ["allowedDomains", "allowedGroups"] as const) {
      if (source[key]?.length === 0) yield warning([...path, key], "is empty, so it lets nobody in");
    }
  }
}

/** Roles, subjects and groups that plainly no caller has. It takes time in proportion to the policy's size. */
export function* lintCallerNames(config: Config): Iterable<Problem> {
  const { serverAuth } = config;
  const given = givenNames(serverAuth);
  const isClosed = namesEveryCaller(serverAuth);
  for (const use of nameUses(config)) {
    const { kind, name, path, restricts } = use;
    if (given[kind]?.has(name)) continue;
    const mayBeWorkload = serverAuth.providers.includes("workload") && name.startsWith(SPIFFE_PREFIX);
    const isUnheld = restricts && isClosed && !mayBeWorkload;
    const flaw = flawOf(use) ?? (isUnheld ? "no static token or workload has it" : undefined);
    // The log keeps some findings of each kind, and tells kinds apart by their first words.
    const what = restricts ? "restricts nobody" : "matches nobody";
    if (flaw) yield warning(path, `${what} by the ${kind} ${JSON.stringify(name)}: ${flaw}`);
  }
  yield* emptyAdmissions(serverAuth);
}
