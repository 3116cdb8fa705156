import type { AclConfig, GrantConfig } from "../config/schema/acl.js";
import type { TargetKind } from "../jsonrpc/methods.js";
import { Condition } from "./condition.js";
import { compileGlobs, isLiteral, type Matcher } from "./glob.js";
import type { Acl, Judge, Target, ToolClass, Verdict } from "./target.js";
import { patternSpellings } from "./uri-spellings.js";

interface Grant {
  readonly index: number;
  readonly access: GrantConfig["access"];
  readonly server: Matcher;
  readonly names: Readonly<Record<TargetKind, Matcher>>;
  readonly when: Condition | undefined;
  readonly verdict: Verdict;
}

const everything: Matcher = () => true;
const allIfEmpty = (patterns: readonly string[]): Matcher => (patterns.length ? compileGlobs(patterns) : everything);

function covers({ access, names, when, verdict }: Grant, target: Target, toolClass: ToolClass, judge: Judge): boolean {
  if ((access !== "*" && (access === "read") !== (toolClass === "read")) || !names[target.kind](target.name))
    return false;
  return when === undefined || judge(when, !verdict.allowed, target);
}

/** The allows, or the denies, of one role or subject, indexed so that other servers' grants cost nothing. */
class GrantIndex {
  readonly #byServer = new Map<string, Grant[]>();
  readonly #byGlob: Grant[] = [];

  add(grant: Grant, servers: readonly string[]): void {
    if (!servers.every(isLiteral)) this.#byGlob.push(grant);
    else for (const server of servers) this.#listFor(server).push(grant);
  }

  #listFor(server: string): Grant[] {
    const list = this.#byServer.get(server) ?? [];
    this.#byServer.set(server, list);
    return list;
  }

  /** The verdict of the earliest grant that matches. */
  match(target: Target, toolClass: ToolClass, judge: Judge): Verdict | undefined {
    const named = this.#byServer.get(target.server)?.find((grant) => covers(grant, target, toolClass, judge));
    const globbed = this.#byGlob.find(
      (grant) => grant.server(target.server) && covers(grant, target, toolClass, judge),
    );
    return (named && globbed && globbed.index < named.index ? globbed : (named ?? globbed))?.verdict;
  }
}

interface GrantSet {
  readonly denies: GrantIndex;
  readonly allows: GrantIndex;
}

function compileGrants(owner: string, configs: readonly GrantConfig[], conditions: Map<string, Condition>): GrantSet {
  const set = { denies: new GrantIndex(), allows: new GrantIndex() };
  for (const [index, config] of configs.entries()) {
    if (config.when !== undefined && !conditions.has(config.when))
      conditions.set(config.when, new Condition(config.when));
    const grant: Grant = {
      when: conditions.get(config.when ?? ""),
      index,
      access: config.access,
      server: compileGlobs(config.server),
      names: {
        tool: allIfEmpty(config.tools),
        resource: allIfEmpty(config.deny ? config.resources.flatMap(patternSpellings) : config.resources),
        prompt: allIfEmpty(config.prompts),
      },
      verdict: { allowed: !config.deny, rule: `${owner}[${index}]`, byDefault: false },
    };
    (config.deny ? set.denies : set.allows).add(grant, config.server);
  }
  return set;
}

/** The second schema: the union of the grants of a caller's roles and subject, where a deny wins. */
export function compileRoleGrants({ roles = {}, subjects = {} }: AclConfig, allowByDefault: boolean): Acl {
  const fallback: Verdict = { allowed: allowByDefault, rule: "default", byDefault: true };
  const conditions = new Map<string, Condition>();
  const byRole = new Map(
    Object.entries(roles).map(([role, grants]) => [role, compileGrants(role, grants, conditions)]),
  );
  const bySubject = new Map(
    Object.entries(subjects).map(([subject, entry]) => [
      subject,
      [...entry.roles.map((role) => byRole.get(role)), compileGrants(`${subject}.extra`, entry.extra, conditions)],
    ]),
  );
  return {
    listsAllResources: false,
    conditions: [...conditions.values()],
    rolesOf: ({ subject, roles }) => (bySubject.has(subject) ? [...roles, ...(subjects[subject]?.roles ?? [])] : roles),
    decide(caller, target, toolClass, judge) {
      let allow: Verdict | undefined;
      for (const set of [...caller.roles.map((role) => byRole.get(role)), ...(bySubject.get(caller.subject) ?? [])]) {
        const deny = set?.denies.match(target, toolClass, judge);
        if (deny) return deny;
        allow ??= set?.allows.match(target, toolClass, judge);
      }
      return allow ?? fallback;
    },
  };
}
