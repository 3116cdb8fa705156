import { isDeepStrictEqual } from "node:util";
import type { AclConfig, GrantConfig } from "../../config/schema/acl.js";
import { serversOf } from "../../config/schema/root.js";
import { grantsOf } from "../../policy/acl-grants.js";
import { compileGlobs } from "../../policy/glob.js";
import type { Target } from "../../policy/target.js";
import type { ConfigVersion, ConfigVersions } from "./change.js";
import { knownClass } from "./probes.js";

/** All of an ACL but its grants. */
function withoutGrants(acl: AclConfig | undefined): unknown {
  if (!acl) return undefined;
  const { roles, subjects, ...rest } = acl;
  const members = Object.entries(subjects ?? {}).filter(([, entry]) => entry.roles.length > 0);
  const memberships = new Map(members.map(([subject, entry]) => [subject, entry.roles]));
  return { ...rest, hasGrants: Boolean(roles ?? subjects), memberships };
}

/** The grants that the same role or subject does not have in the other version. */
function grantsOnlyIn(version: ConfigVersion, other: ConfigVersion): GrantConfig[] {
  const keyed = ({ config }: ConfigVersion): Map<string, GrantConfig> =>
    new Map(
      grantsOf(config.serverAuth.acl).map(({ grant, path }) => [JSON.stringify([path.slice(0, -1), grant]), grant]),
    );
  const others = keyed(other);
  return [...keyed(version)].filter(([key]) => !others.has(key)).map(([, grant]) => grant);
}

/** A grant may cover a URI by another spelling, so any grant on a server may bear on its resources. */
function mayCover(grant: GrantConfig, { kind, server, name }: Target): boolean {
  const patterns = { tool: grant.tools, prompt: grant.prompts, resource: [] }[kind];
  return compileGlobs(grant.server)(server) && (patterns.length === 0 || compileGlobs(patterns)(name));
}

/** What a version knows of a target, whoever asks. */
function factsOf(version: ConfigVersion, target: Target): unknown[] {
  const { kind, server, name } = target;
  const { classes } = version.policy;
  const isServed = serversOf(version.config).includes(server);
  if (kind !== "tool") return [isServed];
  const isFilteredOut = version.policy.filtersOut(server, name);
  return [
    isServed,
    isFilteredOut,
    knownClass(version, target),
    classes.isQuarantined(server, name),
    classes.argumentNames(server, name),
  ];
}

/** Tells the targets on which the versions can differ for one and the same caller. Most edits touch few. */
export function compileIsAffected({ before, after }: ConfigVersions): (target: Target) => boolean {
  if (!isDeepStrictEqual(withoutGrants(before.config.serverAuth.acl), withoutGrants(after.config.serverAuth.acl)))
    return () => true;
  const edited = [...grantsOnlyIn(before, after), ...grantsOnlyIn(after, before)];
  return (target) =>
    edited.some((grant) => mayCover(grant, target)) ||
    !isDeepStrictEqual(factsOf(before, target), factsOf(after, target));
}
