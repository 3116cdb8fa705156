import { isSameSet, unique, without } from "../../base/sets.js";
import type { ServerAuthConfig } from "../../config/schema/root.js";
import { compileGlobs } from "../../policy/glob.js";
import { hasConditionOn } from "../offline-decision.js";
import { type Change, type ConfigVersion, type ConfigVersions, settingChange } from "./change.js";
import { fullPatternSpellings } from "./representative-uris.js";

const RULES = ["serverAuth", "scopes"];
const HIERARCHY = ["serverAuth", "scopeHierarchy"];

/** What the rules of one version require and those of the other do not, in words. */
function requirementsOnlyIn({ config, policy }: ConfigVersion, other: ConfigVersion): string[] {
  const others = other.config.serverAuth.scopes.map(({ methods, tools, require }) => ({
    coversMethod: compileGlobs(methods.length > 0 ? methods : ["*"]),
    isOnAnything: tools.length === 0,
    coversName: compileGlobs(tools),
    coversUri: compileGlobs(tools.flatMap(fullPatternSpellings)),
    scopes: policy.scopes.expand(require),
  }));
  /** Where the other version does not require the scope: on the glob, or on a spelling that it has for URIs. */
  const uncoveredNames = (scope: string, method: string, name: string | undefined): string[] => {
    const rules = others.filter(({ coversMethod, scopes }) => coversMethod(method) && scopes.includes(scope));
    if (rules.some(({ isOnAnything }) => isOnAnything)) return [];
    if (name === undefined || !rules.some(({ coversName }) => coversName(name))) return [name ?? "anything"];
    return fullPatternSpellings(name).filter((uri) => !rules.some(({ coversUri }) => coversUri(uri)));
  };
  const requirements = config.serverAuth.scopes.flatMap(({ methods, tools, require }) =>
    (methods.length > 0 ? methods : ["*"]).flatMap((method) =>
      // A rule with no `tools` also covers messages that name nothing.
      (tools.length > 0 ? tools : [undefined]).flatMap((name) =>
        require.flatMap((scope) =>
          uncoveredNames(scope, method, name).map((uncovered) => `${scope} for ${method} on ${uncovered}`),
        ),
      ),
    ),
  );
  return unique(requirements);
}

function hierarchyChanges({ before, after }: ConfigVersions): Change[] {
  const scopes = unique([before, after].flatMap(({ config }) => Object.keys(config.serverAuth.scopeHierarchy)));
  return scopes.flatMap((scope) => {
    const from = before.policy.scopes.expand([scope]);
    const to = after.policy.scopes.expand([scope]);
    const path = [...HIERARCHY, scope];
    // To a condition, lacking a scope may be what counts.
    const narrowed = hasConditionOn(after.policy, "scopes") ? "changed" : "loss";
    return [
      ...without(to, from).map((implied) => settingChange("gain", path, `now implies ${implied}`)),
      ...without(from, to).map((implied) => settingChange(narrowed, path, `no longer implies ${implied}`)),
    ];
  });
}

/** The built-in server gives each of these to whoever asks. */
function scopesOnOffer({ scopes, scopeHierarchy, oauthAs }: ServerAuthConfig): string[] {
  if (!oauthAs) return [];
  const required = scopes.flatMap(({ require }) => require);
  return [...oauthAs.scopesSupported, ...required, ...Object.entries(scopeHierarchy).flat(2)];
}

export function scopeChanges(versions: ConfigVersions): Change[] {
  const { before, after } = versions;
  const changes = [
    ...requirementsOnlyIn(before, after).map((what) => settingChange("gain", RULES, `no longer requires ${what}`)),
    ...requirementsOnlyIn(after, before).map((what) => settingChange("loss", RULES, `now requires ${what}`)),
    ...hierarchyChanges(versions),
  ];
  const isSameOffer = isSameSet(scopesOnOffer(before.config.serverAuth), scopesOnOffer(after.config.serverAuth));
  if (!isSameOffer && hasConditionOn(after.policy, "scopes"))
    changes.push(settingChange("changed", RULES, "logins can get other scopes, and a condition reads them"));
  return changes;
}
