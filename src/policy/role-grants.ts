import type { AclConfig, GrantConfig } from "../config/schema/acl.js";
import type { TargetKind } from "../jsonrpc/methods.js";
import { Condition } from "./condition.js";
import { compileGlobs, isLiteral, type Matcher } from "./glob.js";
import type { Acl, Judge, Target, ToolClass, Verdict } from "./target.js";
import { patternSpellings } from "./uri-spellings.js";

type Names = Readonly<Record<TargetKind, Matcher>>;

interface Grant {
  readonly index: number;
  readonly access: GrantConfig["access"];
  readonly names: Names;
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
  readonly #byGlob: { readonly server: Matcher; readonly grant: Grant }[] = [];

  add(grant: Grant, servers: readonly string[]): void {
    if (!servers.every(isLiteral)) this.#byGlob.push({ server: compileGlobs(servers), grant });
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
      ({ server, grant }) => server(target.server) && covers(grant, target, toolClass, judge),
    )?.grant;
    return (named && globbed && globbed.index < named.index ? globbed : (named ?? globbed))?.verdict;
  }
}

interface GrantSet {
  readonly denies: GrantIndex;
  readonly allows: GrantIndex;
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

  names({ tools, resources, prompts, deny }: GrantConfig): Names {
    const uris = deny ? resources.flatMap(patternSpellings) : resources;
    const key = JSON.stringify([tools, uris, prompts]);
    const names = this.#names.get(key) ?? {
      tool: allIfEmpty(tools),
      resource: allIfEmpty(uris),
      prompt: allIfEmpty(prompts),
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
  return {
    listsAllResources: false,
    conditions: [...shared.conditions.values()],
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
