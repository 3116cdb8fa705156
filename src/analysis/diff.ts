import type { Config } from "../config/schema/root.js";
import { serversOf } from "../config/schema/root.js";
import { isLiteral, overlap } from "../policy/glob.js";
import { grantsOf, staticRoles } from "../policy/grants.js";
import type { Policy } from "../policy/policy.js";
import { type Caller, resolveTarget, type Target, type ToolClass } from "../policy/target.js";
import { type Answer, judge } from "./judge.js";
import type { KnownTools } from "./lint.js";

/** A policy with all that it is applied to. */
export interface Side {
  readonly config: Config;
  readonly policy: Policy;
  readonly tools: KnownTools;
}

export interface Change extends Target {
  /** `changed`: it rests on conditions before and after, and they differ. */
  readonly change: "gain" | "loss" | "changed";
  /** Absent: anyone whom the policies do not name. */
  readonly subject: string | undefined;
  readonly roles: readonly string[];
  /** The class that was assumed, where the server's tools are not known. */
  readonly class: ToolClass | undefined;
  readonly before: Answer;
  readonly after: Answer;
}

interface Probe {
  readonly target: Target;
  readonly toolClass?: ToolClass;
}

/** No policy can name a subject that is empty. */
const ANYONE = "";
/** A caller here stands for all who have at least its roles. */
const ALWAYS_UNKNOWN = ["claims", "client", "scopes", "roles"] as const;
const RANK = { deny: 0, conditional: 1, allow: 2 };
const NOT_SERVED: Answer = { decision: "deny", rule: "no such server", conditions: [] };

const unique = <T>(items: readonly T[]): T[] => [...new Set(items)];

/** Patterns that stand for all names: each of these, `*`, and what each that denies has in common with another. */
function standInsOf(written: readonly { deny: boolean; patterns: readonly string[] }[]): string[] {
  const all = unique([...written.flatMap(({ patterns }) => patterns), "*"]).filter(Boolean);
  const denied = unique(written.flatMap(({ deny, patterns }) => (deny ? patterns : [])));
  const shared = denied.flatMap((a) => all.flatMap((b) => (a !== b && overlap(a, b)) || []));
  return unique([...all, ...shared]);
}

/** Each known tool. For all else, a name or glob stands for what it matches. */
function probesOf(sides: readonly Side[]): Probe[] {
  const acls = sides.map(({ config }) => config.serverAuth.acl);
  const grants = acls.flatMap(grantsOf).map(({ grant }) => grant);
  const ruled = acls
    .flatMap((acl) => acl?.rules ?? [])
    .flatMap(({ tools, policy }) =>
      tools.map((glob) => {
        const { server, name } = resolveTarget("tool", glob, undefined) ?? { server: glob, name: glob };
        return { deny: policy === "deny", server: [server], tools: [name], resources: [], prompts: [] };
      }),
    );
  const written = (field: "server" | "tools" | "resources" | "prompts"): string[] =>
    standInsOf([...grants, ...ruled].map((rule) => ({ deny: rule.deny, patterns: rule[field] })));
  const configured = unique(sides.flatMap(({ config }) => serversOf(config)));
  const servers = configured.length > 0 ? configured : written("server");
  const [standIns, resources, prompts] = [written("tools"), written("resources"), written("prompts")];
  return servers.flatMap((server): Probe[] => {
    const known = sides.flatMap(({ tools }) => tools.get(server) ?? []);
    const isKnown = sides.some(({ tools }) => tools.has(server));
    const assumed = (name: string): Probe[] =>
      isLiteral(name) && !sides.some(({ config }) => Object.hasOwn(config.mcpServers, server))
        ? [{ target: { kind: "tool", server, name } }]
        : (["read", "write", "ambiguous"] as const).map((toolClass) => ({
            target: { kind: "tool", server, name },
            toolClass,
          }));
    return [
      ...(isKnown
        ? unique(known).map((name): Probe => ({ target: { kind: "tool", server, name } }))
        : standIns.flatMap(assumed)),
      ...resources.map((name): Probe => ({ target: { kind: "resource", server, name } })),
      ...prompts.map((name): Probe => ({ target: { kind: "prompt", server, name } })),
    ];
  });
}

function changeOf(before: Answer, after: Answer): Change["change"] | undefined {
  const step = RANK[after.decision] - RANK[before.decision];
  return step > 0
    ? "gain"
    : step < 0
      ? "loss"
      : before.conditions.join() === after.conditions.join()
        ? undefined
        : "changed";
}

class Comparison {
  readonly #sides: readonly [Side, Side];
  readonly #probe: Probe;
  readonly #served: readonly boolean[];
  readonly changes: Change[] = [];

  constructor(sides: readonly [Side, Side], probe: Probe) {
    this.#sides = sides;
    this.#probe = probe;
    const has = sides.map(({ config }) => serversOf(config).includes(probe.target.server));
    this.#served = has.map((each) => each || !has.includes(true));
  }

  #answers(subject: string, ...rolesBySide: (readonly string[])[]): [Answer, Answer] {
    const { target, toolClass } = this.#probe;
    const open = { subject: subject === ANYONE, server: !isLiteral(target.server), tool: !isLiteral(target.name) };
    const unknown = [...ALWAYS_UNKNOWN, ...(["subject", "server", "tool"] as const).filter((name) => open[name])];
    return this.#sides.map(({ policy }, side) => {
      const caller: Caller = { subject, roles: rolesBySide[side] ?? rolesBySide[0] ?? [], unknown };
      const pinned =
        target.kind === "tool" &&
        isLiteral(target.name) &&
        policy.classes.of(target.server, target.name).source === "tool_acl";
      return this.#served[side]
        ? judge(policy, { caller, target, toolClass: pinned ? undefined : toolClass })
        : NOT_SERVED;
    }) as [Answer, Answer];
  }

  /** Notes a change, unless the same one is noted already for callers who include this one. */
  compare(
    subject: string,
    roles: readonly string[],
    earlierRoles = roles,
    isImplied = this.#isImplied(subject, roles),
  ): void {
    const [before, after] = this.#answers(subject, earlierRoles, roles);
    const change = changeOf(before, after);
    if (!change || isImplied(change)) return;
    const { target, toolClass } = this.#probe;
    this.changes.push({ change, subject: subject || undefined, roles, ...target, class: toolClass, before, after });
  }

  #isImplied(subject: string, roles: readonly string[]): (change: string) => boolean {
    return (change) =>
      this.changes.some(
        (other) =>
          other.change === change &&
          (other.subject ?? subject) === subject &&
          other.roles.every((role) => roles.includes(role)),
      );
  }

  /** One role may lose a deny while another has the allow, so pairs count. Any larger set changes only if a pair in it does. */
  compareRoleSets(subject: string, allRoles: readonly string[]): void {
    const alone = JSON.stringify(this.#answers(subject, []));
    const roles = allRoles.filter((role) => JSON.stringify(this.#answers(subject, [role])) !== alone);
    this.compare(subject, []);
    for (const role of roles) this.compare(subject, [role]);
    for (const [index, role] of roles.entries())
      for (const other of roles.slice(index + 1)) this.compare(subject, [role, other]);
  }
}

/** Who gains and who loses what, between two policies. */
export function diff(before: Side, after: Side): Change[] {
  const sides = [before, after] as const;
  const acls = sides.map(({ config }) => config.serverAuth.acl);
  const rules = acls.flatMap((acl) => acl?.rules ?? []);
  const named = (...lists: string[][]): string[] =>
    unique(lists.flat())
      .filter((name) => name !== "*")
      .sort();
  const roles = named(...acls.map((acl) => Object.keys(acl?.roles ?? {})), ...rules.map((rule) => rule.roles));
  const subjects = named(...acls.map((acl) => Object.keys(acl?.subjects ?? {})), ...rules.map((rule) => rule.subjects));
  const [heldBefore, heldAfter] = [staticRoles(before.config.serverAuth), staticRoles(after.config.serverAuth)];
  return probesOf(sides).flatMap((probe) => {
    const comparison = new Comparison(sides, probe);
    for (const subject of [ANYONE, ...subjects]) comparison.compareRoleSets(subject, roles);
    for (const subject of named([...heldBefore.keys()], [...heldAfter.keys()])) {
      const isNoted = (change: string): boolean =>
        comparison.changes.some(
          (other) => other.subject === subject && other.change === change && other.roles.length === 0,
        );
      comparison.compare(subject, heldAfter.get(subject) ?? [], heldBefore.get(subject) ?? [], isNoted);
    }
    return comparison.changes;
  });
}
