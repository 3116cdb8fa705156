import type { AclConfig, GrantConfig } from "../config/schema/acl.js";
import type { TargetKind } from "../jsonrpc/methods.js";
import type { Acl, Query, ServerQuery, Verdict } from "./acl.js";
import { Budget } from "./budget.js";
import type { Caller } from "./caller.js";
import { Condition } from "./conditions/condition.js";
import { compileGlobs, isLiteral } from "./glob.js";
import { Globs, NamePatterns } from "./name-patterns.js";

/** Absent: every name of that kind. */
type Names = Readonly<Record<TargetKind, NamePatterns | undefined>>;

interface Grant {
  readonly index: number;
  readonly access: GrantConfig["access"];
  readonly names: Names;
  readonly config: GrantConfig;
  readonly when: Condition | undefined;
  readonly verdict: Verdict;
}

/** Each kind of thing, with each access that it can need. */
const USES = [
  ["tool", "read"],
  ["tool", "write"],
  ["resource", "read"],
  ["prompt", "read"],
] as const;

const hasAccess = ({ access }: Grant, wanted: "read" | "write"): boolean => access === "*" || access === wanted;

/** The patterns of a grant that some name can match. */
function patternsOf({ config }: Grant, kind: TargetKind): readonly string[] {
  const written = { tool: config.tools, resource: config.resources, prompt: config.prompts }[kind];
  return written.length === 0 ? ["*"] : written.filter((pattern) => pattern !== "");
}

/** Whether a grant covers the target, its condition aside. */
function covers({ access, names, verdict }: Grant, { target, toolClass, budget }: Query): boolean {
  if (access !== "*" && (access === "read") !== (toolClass === "read")) return false;
  const patterns = names[target.kind];
  if (!patterns) return true;
  return verdict.allowed ? patterns.surelyMatch(target, budget) : patterns.mayMatch(target, budget);
}

/** The allows, or the denies, of one role or subject, indexed so that other servers' grants cost nothing. */
class GrantIndex {
  readonly #byServer = new Map<string, Grant[]>();
  readonly #byGlob: { readonly servers: Globs; readonly grant: Grant }[] = [];

  add(grant: Grant, servers: readonly string[]): void {
    if (!servers.every(isLiteral)) this.#byGlob.push({ servers: new Globs(servers), grant });
    else for (const server of servers) this.#listFor(server).push(grant);
  }

  #listFor(server: string): Grant[] {
    const list = this.#byServer.get(server) ?? [];
    this.#byServer.set(server, list);
    return list;
  }

  names(server: string): boolean {
    const budget = new Budget();
    return this.#byServer.has(server) || this.#byGlob.some(({ servers }) => servers.match(server, budget));
  }

  on(server: string): Grant[] {
    const budget = new Budget();
    const byGlob = this.#byGlob.filter(({ servers }) => servers.match(server, budget)).map(({ grant }) => grant);
    return [...(this.#byServer.get(server) ?? []), ...byGlob];
  }

  /** Adds the grants that cover the target, as they are written. None after one that has no condition can decide. */
  collect(query: Query, into: Grant[]): void {
    const { target, budget } = query;
    const start = into.length;
    for (const grant of this.#byServer.get(target.server) ?? []) {
      if (!covers(grant, query)) continue;
      into.push(grant);
      if (!grant.when) break;
    }
    for (const { servers, grant } of this.#byGlob) {
      if (!servers.match(target.server, budget) || !covers(grant, query)) continue;
      into.push(grant);
      if (!grant.when) break;
    }
    if (into.length > start + 1) into.push(...into.splice(start).sort((a, b) => a.index - b.index));
  }
}

interface GrantSet {
  readonly denies: GrantIndex;
  readonly allows: GrantIndex;
}

/**
 * The verdict of the first grant that applies. Conditions share one budget, so all of them are worked out, and in an
 * order of their own: which of them hold must not depend on the order of the caller's roles.
 */
function firstThatApplies(
  sets: readonly (GrantSet | undefined)[],
  side: keyof GrantSet,
  query: Query,
): Verdict | undefined {
  const grants: Grant[] = [];
  for (const set of sets) set?.[side].collect(query, grants);
  if (!grants.some(({ when }) => when)) return grants[0]?.verdict;
  const conditions = [...new Set(grants.flatMap(({ when }) => when ?? []))];
  conditions.sort((a, b) => (a.source < b.source ? -1 : 1));
  const holding = new Set(conditions.filter((condition) => query.applies(condition, side === "denies")));
  return grants.find(({ when }) => !when || holding.has(when))?.verdict;
}

const grantsOn = (sets: readonly (GrantSet | undefined)[], side: keyof GrantSet, server: string): Grant[] =>
  sets.flatMap((set) => set?.[side].on(server) ?? []);

function hasAllow(sets: readonly (GrantSet | undefined)[], allowByDefault: boolean, query: ServerQuery): boolean {
  const applying = (side: keyof GrantSet): Grant[] =>
    grantsOn(sets, side, query.server).filter(({ when }) => !when || query.applies(when, side === "denies"));
  const [allows, denies] = [applying("allows"), applying("denies")];
  return USES.some(([kind, access]) => {
    const patterns = (grants: readonly Grant[]): string[] =>
      grants.filter((grant) => hasAccess(grant, access)).flatMap((grant) => patternsOf(grant, kind));
    // A glob that matches another's text, stars and all, matches all that the other does.
    const isTakenBack = compileGlobs(patterns(denies));
    return (allowByDefault ? ["*"] : patterns(allows)).some((pattern) => !isTakenBack(pattern));
  });
}

function allowsAllResources(sets: readonly (GrantSet | undefined)[], allowByDefault: boolean, server: string): boolean {
  const onReads = (side: keyof GrantSet): Grant[] =>
    grantsOn(sets, side, server).filter((grant) => hasAccess(grant, "read"));
  if (onReads("denies").some((grant) => patternsOf(grant, "resource").length > 0)) return false;
  return (
    allowByDefault || onReads("allows").some((grant) => !grant.when && patternsOf(grant, "resource").includes("*"))
  );
}

/** What grants have in common is compiled once, so that a large policy stays in the processor's cache. */
class SharedParts {
  readonly conditions = new Map<string, Condition>();
  readonly #names = new Map<string, Names>();

  condition(source: string): Condition {
    const condition = this.conditions.get(source) ?? new Condition(source);
    this.conditions.set(source, condition);
    return condition;
  }

  names({ tools, resources, prompts }: GrantConfig): Names {
    const compile = (patterns: readonly string[]): NamePatterns | undefined =>
      patterns.length > 0 ? new NamePatterns(patterns, "unprefixed") : undefined;
    const key = JSON.stringify([tools, resources, prompts]);
    const names = this.#names.get(key) ?? {
      tool: compile(tools),
      resource: compile(resources),
      prompt: compile(prompts),
    };
    this.#names.set(key, names);
    return names;
  }
}

function compileGrants(owner: string, configs: readonly GrantConfig[], shared: SharedParts): GrantSet {
  const set = { denies: new GrantIndex(), allows: new GrantIndex() };
  for (const [index, config] of configs.entries()) {
    const grant: Grant = {
      index,
      access: config.access,
      names: shared.names(config),
      config,
      when: config.when === undefined ? undefined : shared.condition(config.when),
      verdict: { allowed: !config.deny, rule: `${owner}[${index}]`, byDefault: false },
    };
    (config.deny ? set.denies : set.allows).add(grant, config.server);
  }
  return set;
}

/** The second schema: the union of the grants of a caller's roles and subject, where a deny wins. */
export function compileRoleGrants({ roles = {}, subjects = {} }: AclConfig, allowByDefault: boolean): Acl {
  const fallback: Verdict = { allowed: allowByDefault, rule: "default", byDefault: true };
  const shared = new SharedParts();
  const byRole = new Map(Object.entries(roles).map(([role, grants]) => [role, compileGrants(role, grants, shared)]));
  const bySubject = new Map(
    Object.entries(subjects).map(([subject, entry]) => [
      subject,
      [...entry.roles.map((role) => byRole.get(role)), compileGrants(`${subject}.extra`, entry.extra, shared)],
    ]),
  );
  const setsOf = ({ roles, subject }: Caller): (GrantSet | undefined)[] => [
    ...roles.map((role) => byRole.get(role)),
    ...(bySubject.get(subject) ?? []),
  ];
  return {
    mayReach: (caller, server) => allowByDefault || setsOf(caller).some((set) => set?.allows.names(server)),
    hasAllow: (query) => hasAllow(setsOf(query.caller), allowByDefault, query),
    allowsAllResources: (caller, server) => allowsAllResources(setsOf(caller), allowByDefault, server),
    listsAllResources: false,
    conditions: [...shared.conditions.values()],
    rolesOf: ({ subject, roles }) => (bySubject.has(subject) ? [...roles, ...(subjects[subject]?.roles ?? [])] : roles),
    decide(query) {
      const sets = setsOf(query.caller);
      return firstThatApplies(sets, "denies", query) ?? firstThatApplies(sets, "allows", query) ?? fallback;
    },
  };
}
