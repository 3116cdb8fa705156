import type { JsonObject } from "../base/json.js";
import { presetOf } from "../config/presets.js";
import type { UserSource } from "../config/schema/issuers.js";
import type { ServerAuthConfig } from "../config/schema/root.js";
import { SPIFFE_PREFIX } from "../config/spiffe-globs.js";
import { userSources } from "../config/user-sources.js";
import { readClaim } from "./claims.js";
import { holdsEmail, isEmailVerified } from "./email.js";
import { GroupReader, type Groups } from "./groups.js";
import { CLIENT_SUBJECT_PREFIX } from "./provider.js";
import { type RoleNames, roleNamesOf } from "./role-names.js";

export interface NamedUser {
  readonly subject: string;
  readonly roles: readonly string[];
}

export interface ClaimObserver {
  rolesUnknown(issuer: string, problem: NonNullable<Groups["problem"]>, claims: readonly string[]): void;
}

/** What a user is told whose roles are not all known, where one that was missed could deny. */
const UNKNOWN_ROLES = {
  overflow: "the user has too many groups for the token to list, and some groups deny access",
  unreadable: "the user's roles are in a form that cannot be read, and some roles deny access",
};

function domainOf(source: UserSource, claims: JsonObject): unknown {
  const { domainClaim } = presetOf(source);
  if (domainClaim) return claims[domainClaim];
  return isEmailVerified(claims) ? /@([^@]+)$/.exec(String(claims.email))?.[1] : undefined;
}

/** Turns an outside party's claims into a user, as its entry in the configuration says. */
export class UserReader {
  readonly #prefixes: readonly string[];
  readonly #keptClaims: readonly string[] | undefined;
  readonly #roleNames: RoleNames;
  readonly #groupReaders = new WeakMap<UserSource, GroupReader>();
  readonly #observer: ClaimObserver;

  constructor(config: ServerAuthConfig, observer: ClaimObserver, keptClaims: readonly string[] | undefined) {
    this.#keptClaims = keptClaims;
    const { oauthAs } = config;
    this.#prefixes = [
      ...userSources(config).flatMap(([{ subjectPrefix }]) => subjectPrefix || []),
      ...(oauthAs ? [CLIENT_SUBJECT_PREFIX] : []),
      ...(config.providers.includes("workload") ? [SPIFFE_PREFIX] : []),
    ];
    this.#roleNames = roleNamesOf(config);
    this.#observer = observer;
  }

  /** Whether to miss one of a user's roles could allow anything. */
  get canRolesDeny(): boolean {
    return this.#roleNames.canDeny;
  }

  /** The claims that the policy's conditions read. */
  keep(claims: JsonObject): JsonObject | undefined {
    const names = this.#keptClaims;
    if (names?.length === 0) return undefined;
    return names ? Object.fromEntries(Object.entries(claims).filter(([name]) => names.includes(name))) : claims;
  }

  /** Why a subject cannot be had by a party with this prefix: it would pass for another party's. */
  checkSubject(subject: string, ownPrefix = ""): string | undefined {
    const taken = this.#prefixes.find((prefix) => subject.startsWith(prefix) && !ownPrefix.startsWith(prefix));
    return taken && `a user's name cannot start with "${taken}"`;
  }

  #groupsOf(source: UserSource, claims: JsonObject): Groups {
    const reader = this.#groupReaders.get(source) ?? new GroupReader(source, this.#roleNames);
    this.#groupReaders.set(source, reader);
    return reader.read(claims);
  }

  /** The user, or why there is none, in words for that user. */
  read(source: UserSource, claims: JsonObject): NamedUser | string {
    const { subjectClaim, rolesClaim, subjectPrefix = "", allowedDomains, allowedGroups, roleMap, rolePrefix } = source;
    const named = subjectClaim
      .map((path) => ({ path, value: readClaim(claims, path) }))
      .find(({ value }) => typeof value === "string" && value !== "");
    if (!named) return `the token has no ${subjectClaim.join(" or ")} claim`;
    if (holdsEmail(named.path, named.value, claims) && isEmailVerified(claims, named.path) === false)
      return "the email address is not verified";

    const { names: groups, problem } = this.#groupsOf(source, claims);
    if (problem) this.#observer.rolesUnknown(source.issuer, problem, rolesClaim);
    if (problem && problem !== "missing" && this.#roleNames.canDeny) return UNKNOWN_ROLES[problem];
    const domain = String(domainOf(source, claims) ?? "").toLowerCase();
    if (allowedDomains && !allowedDomains.some((allowed) => allowed.toLowerCase() === domain))
      return "the user is not of a domain that may log in";
    if (allowedGroups && !allowedGroups.some((group) => groups.includes(group)))
      return "the user is not in a group that may log in";

    const subject = subjectPrefix + named.value;
    const roles = groups.flatMap((group) =>
      Object.hasOwn(roleMap, group) ? (roleMap[group] as string[]) : rolePrefix + group,
    );
    return this.checkSubject(subject, subjectPrefix) ?? { subject, roles: [...new Set(roles)] };
  }
}
