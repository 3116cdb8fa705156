import type { AclConfig } from "../config/schema/acl.js";
import { rulesOf } from "../policy/grants.js";
import type { Policy } from "../policy/policy.js";
import type { Target } from "../policy/target.js";
import { type PastCall, rejudge } from "./past-calls.js";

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
    const names = (kind: string): string[] =>
      plain
        .filter((target) => target.server === server && target.kind === kind)
        .map(({ name }) => name)
        .sort();
    const [tools, resources, prompts] = ["tool", "resource", "prompt"]
      .map(names)
      .map((list) => (list.length > 0 ? list : NONE));
    return { server, access: "*", tools, resources, prompts };
  });
  const exact = targets
    .filter(({ server, name }) => isTricky(server + name))
    .map(({ kind, server, name }) => ({
      ...{ server: "*", access: "*", tools: NONE, resources: NONE, prompts: NONE, [`${kind}s`]: [] },
      when: `server == ${celText(server)} && tool == ${celText(name)}`,
    }));
  return [...grants, ...exact];
}

/** Gathers what was used, and drafts the least policy that allows it. */
export class Suggestion {
  calls = 0;
  /** Subjects whose names cannot be keys in a configuration. */
  readonly skipped = new Set<string>();
  readonly #policy: Policy;
  readonly #bySubject: boolean;
  /** Each target once, by number, since a million calls name few. */
  readonly #numbers = new Map<string, number>();
  readonly #targets: Target[] = [];
  /** What was used, by the roles that could be given it, or else by subject. */
  readonly #used = new Map<string, Set<number>>();
  readonly #holders = new Map<string, Set<string>>();
  readonly #deciding = new Set<string>();
  #entries = 0;

  constructor(policy: Policy, bySubject: boolean) {
    this.#policy = policy;
    this.#bySubject = bySubject;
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
    return rejudge(this.#policy, { ...call, caller: { ...call.caller, subject: "" } }).decision === "deny";
  }

  add(call: PastCall): void {
    if (!call.ran) return;
    this.calls++;
    this.#deciding.add(rejudge(this.#policy, call).rule);
    const { caller, target } = call;
    const key = JSON.stringify(target);
    if (!this.#numbers.has(key)) this.#numbers.set(key, this.#targets.push(target) - 1);
    const roles = this.#bySubject ? [] : caller.roles.filter(isUsableKey);
    for (const role of roles) this.#note(this.#holders, role, caller.subject);
    const granting = roles.find((role) => role === call.rule.replace(/\[\d+\]$/, ""));
    const owner =
      roles.length === 0 || (!granting && this.#isPersonal(call))
        ? caller.subject
        : granting
          ? [granting]
          : roles.toSorted();
    this.#note(this.#used, JSON.stringify(owner), this.#numbers.get(key) as number);
  }

  /** A call goes to the role that allowed it. If none did, it goes to the caller's role that the fewest hold. */
  draft(): object {
    const [roles, subjects] = [new Map<string, Set<number>>(), new Map<string, Set<number>>()];
    const holders = (role: string): number => this.#holders.get(role)?.size ?? 0;
    for (const [key, numbers] of this.#used) {
      const owner: string | string[] = JSON.parse(key);
      const [owners, name] = Array.isArray(owner)
        ? [roles, owner.reduce((a, b) => (holders(b) < holders(a) ? b : a))]
        : [subjects, owner];
      if (isUsableKey(name)) owners.set(name, new Set([...(owners.get(name) ?? []), ...numbers]));
      else this.skipped.add(name);
    }
    const table = (owners: Map<string, Set<number>>, entry: (grants: object[]) => object): object =>
      Object.fromEntries(
        [...owners.keys()]
          .sort()
          .map((name) => [
            name,
            entry(grantsFor([...(owners.get(name) ?? [])].map((number) => this.#targets[number] as Target))),
          ]),
      );
    return {
      default: "deny",
      roles: table(roles, (grants) => grants),
      subjects: table(subjects, (extra) => ({ extra })),
    };
  }

  /** The allow grants of an ACL that decided none of the calls. */
  unused(acl: AclConfig | undefined): string[] {
    return rulesOf(acl)
      .filter(({ id, deny }) => !deny && !this.#deciding.has(id))
      .map(({ id }) => id);
  }
}
