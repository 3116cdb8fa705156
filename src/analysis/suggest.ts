import type { AclConfig, GrantConfig } from "../config/schema/acl.js";
import { rulesOf } from "../policy/acl-grants.js";
import type { Policy } from "../policy/policy.js";
import type { Target } from "../policy/target.js";
import { decideBeforeApproval, type OfflineDecision } from "./offline-decision.js";
import type { PastCall } from "./past-calls.js";

const MAX_ENTRIES = 400_000;
/** No name is empty, so this matches none. */
const NONE = [""];

/** A name that a glob, or the file's `${VAR}`, would read as more than itself. */
const isTricky = (name: string): boolean => name.includes("*") || name.includes("${");
const isUsableKey = (name: string): boolean => !name.includes("${") && name !== "__proto__";
const celText = (text: string): string => JSON.stringify(text).replaceAll("$", "\\u0024");

function grantsFor(targets: readonly Target[]): object[] {
  const plain = targets.filter(({ server, name }) => !isTricky(server + name));
  const grants = [...new Set(plain.map(({ server }) => server))].sort().map((server) => {
    const namesOf = (kind: Target["kind"]): readonly string[] => {
      const names = plain.filter((target) => target.server === server && target.kind === kind).map(({ name }) => name);
      return names.length > 0 ? names.sort() : NONE;
    };
    return { server, access: "*", tools: namesOf("tool"), resources: namesOf("resource"), prompts: namesOf("prompt") };
  });
  const exact = targets
    .filter(({ server, name }) => isTricky(server + name))
    .map(({ kind, server, name }) => ({
      ...{ server: "*", access: "*", tools: NONE, resources: NONE, prompts: NONE, [`${kind}s`]: [] },
      when: `server == ${celText(server)} && tool == ${celText(name)}`,
    }));
  return [...grants, ...exact];
}

/** The denies among these grants, as they would be written. */
function deniesOf(grants: readonly GrantConfig[] = []): object[] {
  const isWritten = (value: unknown): boolean => !Array.isArray(value) || value.length > 0;
  return grants
    .filter(({ deny }) => deny)
    .map((grant) =>
      Object.fromEntries(Object.entries(grant).filter(([key, value]) => key === "server" || isWritten(value))),
    );
}

/** Gathers what was used, and drafts the least policy that allows it. */
export class Suggestion {
  calls = 0;
  /** Subjects whose names cannot be keys in a configuration. */
  readonly skipped = new Set<string>();
  readonly #policy: Policy;
  readonly #acl: AclConfig | undefined;
  readonly #bySubject: boolean;
  /** Each target once, by number, since a million calls name few. */
  readonly #numbers = new Map<string, number>();
  readonly #targets: Target[] = [];
  /** What was used, by the roles that could be given it, or else by subject. */
  readonly #used = new Map<string, Set<number>>();
  readonly #holders = new Map<string, Set<string>>();
  readonly #deciding = new Set<string>();
  #entries = 0;

  constructor(policy: Policy, bySubject: boolean, acl?: AclConfig) {
    this.#acl = acl;
    this.#policy = policy;
    this.#bySubject = bySubject;
  }

  /** The tool has the class that it had, unless this policy pins or locks it. */
  #decideAgain(call: PastCall): OfflineDecision {
    const { kind, server, name } = call.target;
    const pinned = kind === "tool" ? this.#policy.classes.pinned(server, name) : undefined;
    return decideBeforeApproval(this.#policy, { ...call, toolClass: pinned?.class ?? call.toolClass });
  }

  #note<T>(sets: Map<string, Set<T>>, key: string, item: T): void {
    const set = sets.get(key) ?? new Set();
    if (set.has(item)) return;
    if (++this.#entries > MAX_ENTRIES)
      throw new RangeError(`the audit has more than ${MAX_ENTRIES} pairs of a caller and a target; give it in parts`);
    sets.set(key, set.add(item));
  }

  /** Whether a rule that is none of the caller's roles' allowed the call for who the caller is. */
  #isPersonal(call: PastCall): boolean {
    if (!/^legacy\[\d+\]$/.test(call.rule)) return call.rule.endsWith("]");
    return this.#decideAgain({ ...call, caller: { ...call.caller, subject: "" } }).decision === "deny";
  }

  /** The subject that is given the call, or the roles of which one will be. */
  #ownerOf(call: PastCall, roles: readonly string[]): string | string[] {
    const decidingRole = call.rule.replace(/\[\d+\]$/, "");
    const granting = roles.find((role) => role === decidingRole);
    if (granting) return [granting];
    return roles.length === 0 || this.#isPersonal(call) ? call.caller.subject : roles.toSorted();
  }

  add(call: PastCall): void {
    if (!call.ran && !call.waited) return;
    this.calls++;
    this.#deciding.add(this.#decideAgain(call).rule);
    const { caller, target } = call;
    const key = JSON.stringify(target);
    if (!this.#numbers.has(key)) {
      this.#numbers.set(key, this.#targets.length);
      this.#targets.push(target);
    }
    const roles = this.#bySubject ? [] : caller.roles.filter(isUsableKey);
    for (const role of roles) this.#note(this.#holders, role, caller.subject);
    const owner = this.#ownerOf(call, roles);
    this.#note(this.#used, JSON.stringify(owner), this.#numbers.get(key) as number);
  }

  /** A call goes to the role that allowed it. If none did, it goes to the caller's role that the fewest hold. */
  #owners(): Record<"roles" | "subjects", Map<string, Set<number>>> {
    const found = { roles: new Map<string, Set<number>>(), subjects: new Map<string, Set<number>>() };
    const holders = (role: string): number => this.#holders.get(role)?.size ?? 0;
    const rarer = (a: string, b: string): string => (holders(b) < holders(a) ? b : a);
    for (const [key, numbers] of this.#used) {
      const owner: string | string[] = JSON.parse(key);
      const owners = Array.isArray(owner) ? found.roles : found.subjects;
      const name = Array.isArray(owner) ? owner.reduce(rarer) : owner;
      if (isUsableKey(name)) owners.set(name, new Set([...(owners.get(name) ?? []), ...numbers]));
      else this.skipped.add(name);
    }
    return found;
  }

  /**
   * Subjects keep the roles that the ACL gives them, since rate limits go by those. Such a role brings its holder what
   * others used, so the denies that held that subject back are kept too.
   */
  draft(): object {
    const owners = this.#owners();
    const members = new Map(Object.entries(this.#acl?.subjects ?? {}).filter(([, { roles }]) => roles.length > 0));
    const keptRoles = new Set([...members.values()].flatMap(({ roles }) => roles));
    const allows = (numbers: Set<number> | undefined): object[] =>
      grantsFor([...(numbers ?? [])].map((number) => this.#targets[number] as Target));
    const table = (names: string[], entry: (name: string) => object): object =>
      Object.fromEntries([...new Set(names)].sort().map((name) => [name, entry(name)]));
    return {
      default: "deny",
      ...(this.#acl?.strictClassification && { strictClassification: true }),
      roles: table([...owners.roles.keys(), ...keptRoles], (role) => [
        ...allows(owners.roles.get(role)),
        ...(keptRoles.has(role) ? deniesOf(this.#acl?.roles?.[role]) : []),
      ]),
      subjects: table([...owners.subjects.keys(), ...members.keys()], (subject) => {
        const member = members.get(subject);
        const extra = [...allows(owners.subjects.get(subject)), ...deniesOf(member?.extra)];
        return member ? { roles: member.roles, extra } : { extra };
      }),
    };
  }

  /** The allow grants of an ACL that decided none of the calls. */
  unused(acl: AclConfig | undefined): string[] {
    return rulesOf(acl)
      .filter(({ id, deny }) => !deny && !this.#deciding.has(id))
      .map(({ id }) => id);
  }
}
