import { isBlank, valueAt } from "./dialects/values.js";
import { type Problem, warning } from "./problems.js";
import type { AclConfig } from "./schema/acl.js";
import type { Config } from "./schema/root.js";

function onlyAllows({ rules = [], roles = {}, subjects = {} }: AclConfig): boolean {
  const grants = [...Object.values(roles), ...Object.values(subjects).map(({ extra }) => extra)].flat();
  const denies = [...rules.map(({ policy }) => policy === "deny"), ...grants.map(({ deny }) => deny)];
  return denies.length > 0 && !denies.includes(true);
}

/** With no `default`, an ACL that is empty or only allows reads as a restriction, and is none. */
export function idleAcl({ serverAuth: { acl, providers } }: Config, document: unknown): Problem[] {
  const path = ["serverAuth", "acl"];
  if (!acl || providers.length === 0 || valueAt(document, [...path, "default"])) return [];
  if (!isBlank(valueAt(document, path)) && !onlyAllows(acl)) return [];
  return [warning(path, 'denies nothing, since "default" is "allow" unless it is set: write "default": "deny"')];
}
