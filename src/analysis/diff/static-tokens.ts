import { isSameSet, without } from "../../base/sets.js";
import { managementScopes } from "../../identity/management-scopes.js";
import type { StaticHolder } from "../../identity/providers/bearer.js";
import { staticHolders } from "../callers.js";
import { hasConditionOn } from "../offline-decision.js";
import { type Change, type ConfigVersions, settingChange } from "./change.js";
import { allowlist, listChanges } from "./comparators.js";

/** `formatPath` writes this as `<token>`. A token is told by its subject. */
const PATH = ["serverAuth", "bearer", "tokens", ""];

/** What its roles mean under the ACL and the rate limits is compared with those. */
function holderChanges(before: StaticHolder, after: StaticHolder, versions: ConfigVersions): Change[] {
  const scopesPath = [...PATH, "scopes"];
  const changes = allowlist(before.scopes, after.scopes, scopesPath, versions);
  if (!isSameSet(before.scopes ?? [], after.scopes ?? []) && hasConditionOn(versions.after.policy, "scopes"))
    changes.push(settingChange("changed", scopesPath, "a condition reads them"));
  if (before.subject !== after.subject)
    changes.push(settingChange("changed", [...PATH, "subject"], `was ${before.subject}`));
  const managedBefore = managementScopes(versions.before.config, before);
  const managedAfter = managementScopes(versions.after.config, after);
  return [...changes, ...listChanges(PATH, without(managedAfter, managedBefore), without(managedBefore, managedAfter))];
}

/** Each token is compared by itself, since two of one subject may be in different hands. */
export function staticTokenChanges(versions: ConfigVersions): Change[] {
  const before = staticHolders(versions.before.config.serverAuth);
  const after = staticHolders(versions.after.config.serverAuth);
  const about = ({ subject, roles }: StaticHolder, rows: Change[]): Change[] =>
    rows.map((row) => ({ ...row, subject, roles }));
  return [
    ...[...after].flatMap(([token, holder]) => {
      const earlier = before.get(token);
      return about(holder, earlier ? holderChanges(earlier, holder, versions) : [settingChange("gain", PATH, "added")]);
    }),
    ...[...before].flatMap(([token, holder]) =>
      after.has(token) ? [] : about(holder, [settingChange("loss", PATH, "removed")]),
    ),
  ];
}
