import { type Config, serversOf } from "../../config/schema/root.js";
import { grantsOf } from "../../policy/grants.js";
import { takesAddedServers } from "../known-tools.js";
import { compileTouched } from "./affected-targets.js";
import { type Change, type ConfigVersion, type ConfigVersions, type Direction, unique } from "./change.js";
import { ANYONE, directionOf, type Holder, NOT_SERVED, type Standing, standingOf } from "./effective-access.js";
import { type Probe, probesOf } from "./probes.js";
import { isSameCaller, type TokenMove, tokenMoves } from "./token-callers.js";

const PLAIN_URI = /^\*?$|^(?!file:\/\/[^/*])[a-z][a-z\d+.-]*:\/\/[a-z\d.-]*(\/[\w.~-]+)*(\/?\*)?$/;

/**
 * A deny holds for every spelling of a URI. An allow that is a URI or a plain start of one covers the usual spelling of
 * whatever it covers. Any other may cover an odd spelling alone, which no stand-in shows.
 */
function allowsOddSpellings({ serverAuth }: Config): boolean {
  return grantsOf(serverAuth.acl).some(
    ({ grant }) => !grant.deny && grant.resources.some((uri) => !PLAIN_URI.test(uri)),
  );
}

const isByDefault = ({ answer }: Standing): boolean => answer.decision === "deny" && answer.rule === "default";
const isByDenyGrant = ({ answer }: Standing): boolean => answer.decision === "deny" && answer.rule.endsWith("]");

/** What differs for one target, caller by caller. */
class Comparison {
  readonly changes: Change[] = [];
  readonly #sides: ConfigVersions;
  readonly #probe: Probe;
  readonly #unserved: ConfigVersion | undefined;
  readonly #hasOddSpellings: boolean;

  constructor(sides: ConfigVersions, probe: Probe, hasOddSpellings: boolean) {
    this.#sides = sides;
    this.#probe = probe;
    this.#hasOddSpellings = hasOddSpellings && probe.target.kind === "resource";
    const lacking = [sides.before, sides.after].filter(
      ({ config }) => !serversOf(config).includes(probe.target.server),
    );
    this.#unserved = lacking.length === 1 ? lacking.find(({ config }) => !takesAddedServers(config)) : undefined;
  }

  #standing(side: ConfigVersion, holder: Holder): Standing {
    return side === this.#unserved ? NOT_SERVED : standingOf(side, holder, this.#probe);
  }

  #direction(before: Standing, after: Standing): Direction | undefined {
    if (this.#hasOddSpellings && isByDenyGrant(before) && isByDefault(after)) return "changed";
    return directionOf(before, after);
  }

  /** Notes a change, unless a row that `covers` this caller has it already. */
  #compare(earlier: Holder, later: Holder, covers: (row: Change) => boolean): void {
    const before = this.#standing(this.#sides.before, earlier);
    const after = this.#standing(this.#sides.after, later);
    const change = this.#direction(before, after);
    if (!change || this.changes.some((row) => row.change === change && covers(row))) return;
    this.changes.push({
      change,
      subject: later.subject || undefined,
      roles: later.roles,
      ...this.#probe.target,
      class: this.#probe.toolClass,
      before: before.answer,
      after: after.answer,
    });
  }

  #compareRoles(subject: string, roles: readonly string[]): void {
    const covers = (row: Change): boolean =>
      (row.subject ?? subject) === subject && row.roles.every((role) => roles.includes(role));
    this.#compare({ subject, roles }, { subject, roles }, covers);
  }

  /** One role may lose a deny while another has the allow, so pairs count. Any larger set changes only if a pair in it does. */
  compareRoleSets(subject: string, allRoles: readonly string[]): void {
    const { before, after } = this.#sides;
    const standings = (roles: string[]): string =>
      JSON.stringify([before, after].map((side) => this.#standing(side, { subject, roles })));
    const alone = standings([]);
    const roles = allRoles.filter((role) => standings([role]) !== alone);
    this.#compareRoles(subject, []);
    for (const role of roles) this.#compareRoles(subject, [role]);
    for (const [index, role] of roles.entries())
      for (const other of roles.slice(index + 1)) this.#compareRoles(subject, [role, other]);
  }

  compareToken({ before, after }: TokenMove): void {
    const covers = ({ subject, roles }: Change): boolean =>
      subject === after.subject && (roles.length === 0 || roles.join() === after.roles.join());
    this.#compare(before, after, covers);
  }
}

/** Who gains and who loses which tools, resources and prompts, by the ACL, the pins and the lock. */
export function aclChanges(sides: ConfigVersions): Change[] {
  const both = [sides.before, sides.after];
  const acls = both.map(({ config }) => config.serverAuth.acl);
  const rules = acls.flatMap((acl) => acl?.rules ?? []);
  const named = (field: "roles" | "subjects"): string[] =>
    unique([
      ...acls.flatMap((acl) => Object.keys(acl?.[field] ?? {})),
      ...rules.flatMap((rule) => rule[field]).filter((name) => name !== "*"),
    ]).sort();
  const roles = named("roles");
  const subjects = unique([ANYONE, ...named("subjects")]);
  const moves = tokenMoves(sides);
  const moved = moves.filter((move) => !isSameCaller(move));
  const isTouched = compileTouched(sides);
  const hasOddSpellings = allowsOddSpellings(sides.after.config);

  const told = new Set<string>();
  return probesOf(both).flatMap((probe) => {
    const comparison = new Comparison(sides, probe, hasOddSpellings);
    const mayDiffer = isTouched(probe.target);
    if (mayDiffer) for (const subject of subjects) comparison.compareRoleSets(subject, roles);
    for (const move of mayDiffer ? moves : moved) comparison.compareToken(move);
    // What does not exist is shown only where no other row tells of the same change to the same callers.
    return comparison.changes.filter(({ change, subject, roles, before, after }) => {
      const story = JSON.stringify([change, subject, roles, before.rule, after.rule]);
      const isNews = !told.has(story);
      told.add(story);
      return isNews || !probe.isHypothetical;
    });
  });
}
