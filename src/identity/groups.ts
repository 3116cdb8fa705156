import type { JsonObject } from "../base/json.js";
import type { UserSource } from "../config/schema/issuers.js";
import { isObject } from "../jsonrpc/field-reader.js";
import { readClaim, splitGroups } from "./claims.js";
import type { RoleNames } from "./role-names.js";

/** The provider's own names for a user's roles, before any mapping. */
export interface Groups {
  readonly names: readonly string[];
  /** Why `names` may not be all. Only `missing` is also how a provider says that there are none. */
  readonly problem: "missing" | "overflow" | "unreadable" | undefined;
}

interface GroupList {
  readonly names: readonly string[];
  readonly isComplete: boolean;
}

const NONE: GroupList = { names: [], isComplete: true };
const UNREADABLE: GroupList = { names: [], isComplete: false };

/** An LDAP name (RFC 4514), whose commas do not separate groups. */
const DISTINGUISHED_NAME = /(^|,)\s*(cn|ou|dc|o|uid)\s*=/i;
/** A list or a map that was written into a string. */
const SERIALIZED = /^(\[.*\]|\{.*\})$/s;
const SERIALIZED_JSON = /^\s*([[{]\s*["[{]|".*"$)/s;
const SEPARATOR = /[\s,;|"'\\[\]]/;

const joined = (groupLists: readonly GroupList[]): GroupList => ({
  names: groupLists.flatMap(({ names }) => names),
  isComplete: groupLists.every(({ isComplete }) => isComplete),
});

/** Whether some way to take the text for a list would yield this name. */
function lists(text: string, name: string): boolean {
  if (name === "") return false;
  for (let at = text.indexOf(name); at !== -1; at = text.indexOf(name, at + 1)) {
    if (SEPARATOR.test(text[at - 1] ?? " ") && SEPARATOR.test(text[at + name.length] ?? " ")) return true;
  }
  return false;
}

/** The steps on the way to a claim: `a` and `a.b`, for `a.b.c`. */
const parentsOf = (path: string): string[] => [...path.matchAll(/\./g)].map(({ index }) => path.slice(0, index));

/** A distributed claim (OpenID Connect Core, section 5.6.2), as Entra ID sends past some number of groups. */
export function isDistributedClaim({ _claim_names: elsewhere, hasgroups }: JsonObject, path: string): boolean {
  if (path === "groups" && hasgroups) return true;
  return isObject(elsewhere) && [path, ...parentsOf(path)].some((name) => Object.hasOwn(elsewhere, name));
}

/** Reads the roles claims of one source. It never makes up a name, and says so where it may have missed one. */
export class GroupReader {
  readonly #source: UserSource;
  readonly #named: ReadonlySet<string>;
  /** The groups that stand for a role that denies. */
  readonly #denying: readonly string[];

  constructor(source: UserSource, { named, denying }: RoleNames) {
    const { roleMap, rolePrefix, allowedGroups = [] } = source;
    const unmapped = (roles: ReadonlySet<string>): string[] =>
      [...roles]
        .filter((role) => role.startsWith(rolePrefix))
        .map((role) => role.slice(rolePrefix.length))
        .filter((group) => !Object.hasOwn(roleMap, group));
    const mapped = Object.entries(roleMap).filter(([, roles]) => roles.some((role) => denying.has(role)));
    this.#source = source;
    this.#named = new Set([...unmapped(named), ...Object.keys(roleMap), ...allowedGroups]);
    this.#denying = [...unmapped(denying), ...mapped.map(([group]) => group)];
  }

  read(claims: JsonObject): Groups {
    const paths = this.#source.rolesClaim;
    const { names, isComplete } = joined(paths.map((path) => this.#claim(claims, path)));
    if (paths.some((path) => isDistributedClaim(claims, path))) return { names, problem: "overflow" };
    if (!isComplete) return { names, problem: "unreadable" };
    const isMissing = paths.length > 0 && paths.every((path) => readClaim(claims, path) === undefined);
    return { names, problem: isMissing ? "missing" : undefined };
  }

  #claim(claims: JsonObject, path: string): GroupList {
    const value = readClaim(claims, path);
    if (value === undefined) {
      const isBlocked = parentsOf(path).some((parent) => !isObject(readClaim(claims, parent) ?? {}));
      return isBlocked ? UNREADABLE : NONE;
    }
    if (typeof value === "string") return this.#text(value.trim());
    if (Array.isArray(value)) return joined(value.map((item) => this.#item(item)));
    if (isObject(value)) return joined(Object.entries(value).map(([name, held]) => this.#entry(name, held)));
    return value === null ? NONE : UNREADABLE;
  }

  #item(item: unknown): GroupList {
    if (item === "" || item === null) return NONE;
    return typeof item === "string" ? { names: [item], isComplete: !SERIALIZED_JSON.test(item) } : UNREADABLE;
  }

  /** A role is a key with `true`, or with the organizations that gave it, as Zitadel has it: `{"id": "domain"}`. */
  #entry(name: string, held: unknown): GroupList {
    if (held === false) return NONE;
    if (held === true) return this.#item(name);
    if (!isObject(held) || !Object.values(held).every((detail) => typeof detail === "string")) return UNREADABLE;
    const details = Object.entries(held).flat().join(" ");
    const isNested = this.#denying.some((group) => group !== name && lists(details, group));
    return isNested ? UNREADABLE : this.#item(name);
  }

  /** A string is one group or a list, and does not say which. A group that denies must not be lost by a wrong guess. */
  #text(text: string): GroupList {
    if (text === "" || text === "[]" || text === "{}") return NONE;
    const { splitRoles } = this.#source;
    const isNamed = this.#named.has(text);
    if (!isNamed && (SERIALIZED.test(text) || SERIALIZED_JSON.test(text))) return UNREADABLE;
    const isList = splitRoles ?? (!isNamed && !DISTINGUISHED_NAME.test(text));
    const names = isList ? splitGroups(text) : [text];
    // A name that the configuration knows is one group, whichever words it has.
    const isInKnownName = (group: string): boolean =>
      names.some((name) => this.#named.has(name) && !name.includes(",") && lists(name, group));
    const hides = (group: string): boolean => !names.includes(group) && lists(text, group) && !isInKnownName(group);
    return { names, isComplete: !this.#denying.some(hides) };
  }
}
