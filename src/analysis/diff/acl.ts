import { unique } from "../../base/sets.js";
import { type Config, serversOf } from "../../config/schema/root.js";
import { grantsOf } from "../../policy/acl-grants.js";
import { takesAddedServers } from "../known-tools.js";
import { decideOffline, type OfflineDecision } from "../offline-decision.js";
import { compileIsAffected } from "./affected-targets.js";
import type { Change, ConfigVersion, ConfigVersions, Direction } from "./change.js";
import {
  ANYONE,
  directionOf,
  type EffectiveAccess,
  effectiveAccess,
  NOT_SERVED,
  probingCall,
  type SubjectWithRoles,
} from "./effective-access.js";
import { type Probe, probesOf } from "./probes.js";
import { isSameCaller, type TokenCallers, tokenCallers } from "./token-callers.js";

const PLAIN_URI = /^\*?$|^(?!file:\/\/[^/*])[a-z][a-z\d+.-]*:\/\/[a-z\d.-]*(\/[\w.~-]+)*(\/?\*)?$/;

/**
 * A deny holds for every spelling of a URI. An allow that is a URI or a plain start of one covers the usual spelling of
 * whatever it covers. Any other may cover an odd spelling alone, which no representative URI shows.
 */
function allowsOddSpellings({ serverAuth }: Config): boolean {
  return grantsOf(serverAuth.acl).some(
    ({ grant }) => !grant.deny && grant.resources.some((uri) => !PLAIN_URI.test(uri)),
  );
}

const isByDefault = ({ result }: EffectiveAccess): boolean => result.decision === "deny" && result.rule === "default";
const isByDenyGrant = ({ result }: EffectiveAccess): boolean => result.decision === "deny" && result.rule.endsWith("]");

/** What differs for one target, caller by caller. */
class TargetComparison {
  readonly changes: Change[] = [];
  readonly #versions: ConfigVersions;
  readonly #probe: Probe;
  readonly #unserved: ConfigVersion | undefined;
  readonly #hasOddSpellings: boolean;

  constructor(versions: ConfigVersions, probe: Probe, hasOddSpellings: boolean) {
    this.#versions = versions;
    this.#probe = probe;
    this.#hasOddSpellings = hasOddSpellings && probe.target.kind === "resource";
    const lacking = [versions.before, versions.after].filter(
      ({ config }) => !serversOf(config).includes(probe.target.server),
    );
    this.#unserved = lacking.length === 1 ? lacking.find(({ config }) => !takesAddedServers(config)) : undefined;
  }

  #access(version: ConfigVersion, member: SubjectWithRoles): EffectiveAccess {
    return version === this.#unserved ? NOT_SERVED : effectiveAccess(version, member, this.#probe);
  }

  /** What a row says of one version, which includes the need for an approval. */
  #shown(version: ConfigVersion, member: SubjectWithRoles, { result }: EffectiveAccess): OfflineDecision {
    return result.decision === "deny"
      ? result
      : decideOffline(version.policy, probingCall(version, member, this.#probe));
  }

  #direction(before: EffectiveAccess, after: EffectiveAccess): Direction | undefined {
    if (this.#hasOddSpellings && isByDenyGrant(before) && isByDefault(after)) return "changed";
    return directionOf(before, after);
  }

  /** Notes a change, unless a row that `covers` this caller has it already. */
  #compare(earlier: SubjectWithRoles, later: SubjectWithRoles, covers: (row: Change) => boolean): void {
    const before = this.#access(this.#versions.before, earlier);
    const after = this.#access(this.#versions.after, later);
    const change = this.#direction(before, after);
    if (!change || this.changes.some((row) => row.change === change && covers(row))) return;
    this.changes.push({
      change,
      subject: later.subject || undefined,
      roles: later.roles,
      ...this.#probe.target,
      class: this.#probe.toolClass,
      before: this.#shown(this.#versions.before, earlier, before),
      after: this.#shown(this.#versions.after, later, after),
    });
  }

  #compareRoles(subject: string, roles: readonly string[]): void {
    const covers = (row: Change): boolean =>
      (row.subject ?? subject) === subject && row.roles.every((role) => roles.includes(role));
    this.#compare({ subject, roles }, { subject, roles }, covers);
  }

  /** One role may lose a deny while another has the allow, so pairs count. Any larger set changes only if a pair in it does. */
  compareRoleSets(subject: string, allRoles: readonly string[]): void {
    const { before, after } = this.#versions;
    const accessWith = (roles: string[]): string =>
      JSON.stringify([before, after].map((version) => this.#access(version, { subject, roles })));
    const alone = accessWith([]);
    const roles = allRoles.filter((role) => accessWith([role]) !== alone);
    this.#compareRoles(subject, []);
    for (const role of roles) this.#compareRoles(subject, [role]);
    for (const [index, role] of roles.entries())
      for (const other of roles.slice(index + 1)) this.#compareRoles(subject, [role, other]);
  }

  compareToken({ before, after }: TokenCallers): void {
    const covers = ({ subject, roles }: Change): boolean =>
      subject === after.subject && (roles.length === 0 || roles.join() === after.roles.join());
    this.#compare(before, after, covers);
  }
}

/** Who gains and who loses which tools, resources and prompts, by the ACL, the pins and the lock. */
export function aclChanges(versions: ConfigVersions): Change[] {
  const both = [versions.before, versions.after];
  const acls = both.map(({ config }) => config.serverAuth.acl);
  const rules = acls.flatMap((acl) => acl?.rules ?? []);
  const named = (field: "roles" | "subjects"): string[] =>
    unique([
      ...acls.flatMap((acl) => Object.keys(acl?.[field] ?? {})),
      ...rules.flatMap((rule) => rule[field]).filter((name) => name !== "*"),
    ]).sort();
  const roles = named("roles");
  const subjects = unique([ANYONE, ...named("subjects")]);
  const tokens = tokenCallers(versions);
  const reassigned = tokens.filter((callers) => !isSameCaller(callers));
  const isAffected = compileIsAffected(versions);
  const hasOddSpellings = allowsOddSpellings(versions.after.config);

  const reported = new Set<string>();
  return probesOf(both).flatMap((probe) => {
    const comparison = new TargetComparison(versions, probe, hasOddSpellings);
    const mayDiffer = isAffected(probe.target);
    if (mayDiffer) for (const subject of subjects) comparison.compareRoleSets(subject, roles);
    for (const callers of mayDiffer ? tokens : reassigned) comparison.compareToken(callers);
    // What does not exist is shown only where no other row tells of the same change to the same callers.
    return comparison.changes.filter(({ change, subject, roles, before, after }) => {
      const key = JSON.stringify([
        change,
        subject,
        roles,
        before.allowedBy ?? before.rule,
        after.allowedBy ?? after.rule,
      ]);
      const isNew = !reported.has(key);
      reported.add(key);
      return isNew || !probe.isHypothetical;
    });
  });
}
