import type { AclConfig, GrantConfig } from "../config/schema/acl.js";
import type { TargetKind } from "../jsonrpc/methods.js";
import { compileGlobs, isLiteral, type Matcher } from "./glob.js";
import type { Acl, Target, ToolClass, Verdict } from "./target.js";
import { patternSpellings } from "./uri-spellings.js";

interface Grant {
  readonly index: number;
  readonly access: GrantConfig["access"];
  readonly server: Matcher;
  readonly names: Readonly<Record<TargetKind, Matcher>>;
  readonly verdict: Verdict;
}

const everything: Matcher = () => true;
const allIfEmpty = (patterns: readonly string[]): Matcher => (patterns.length ? compileGlobs(patterns) : everything);

function covers({ access, names }: Grant, target: Target, toolClass: ToolClass): boolean {
  return (access === "*" || (access === "read") === (toolClass === "read")) && names[target.kind](target.name);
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
  match(target: Target, toolClass: ToolClass): Verdict | undefined {
    const named = this.#byServer.get(target.server)?.find((grant) => covers(grant, target, toolClass));
    const globbed = this.#byGlob.find((grant) => grant.server(target.server) && covers(grant, target, toolClass));
    return (named && globbed && globbed.index < named.index ? globbed : (named ?? globbed))?.verdict;
  }
}

interface GrantSet {
  readonly denies: GrantIndex;
  readonly allows: GrantIndex;
}

function compileGrants(owner: string, configs: readonly GrantConfig[]): GrantSet {
  const set = { denies: new GrantIndex(), allows: new GrantIndex() };
  for (const [index, config] of configs.entries()) {
    const grant: Grant = {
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
  const byRole = new Map(Object.entries(roles).map(([role, grants]) => [role, compileGrants(role, grants)]));
  const bySubject = new Map(
    Object.entries(subjects).map(([subject, entry]) => [
      subject,
      [...entry.roles.map((role) => byRole.get(role)), compileGrants(`${subject}.extra`, entry.extra)],
    ]),
  );
  return {
    listsAllResources: false,
    decide(caller, target, toolClass) {
      let allow: Verdict | undefined;
      for (const set of [...caller.roles.map((role) => byRole.get(role)), ...(bySubject.get(caller.subject) ?? [])]) {
        const deny = set?.denies.match(target, toolClass);
        if (deny) return deny;
        allow ??= set?.allows.match(target, toolClass);
      }
      return allow ?? fallback;
    },
  };
}
