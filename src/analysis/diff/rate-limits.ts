import { unique } from "../../base/sets.js";
import type { RateLimitConfig } from "../../config/schema/limits.js";
import { Malformed } from "../../jsonrpc/malformed.js";
import { RateLimits, type RateLimitUsage } from "../../policy/rate-limits.js";
import type { Target } from "../../policy/target.js";
import { type Change, type ConfigVersion, type ConfigVersions, settingChange } from "./change.js";
import type { SubjectWithRoles } from "./effective-access.js";
import { namesOn, representativeNames, serversIn, type WrittenPatterns } from "./representative-names.js";
import { fullPatternSpellings, representativeUris } from "./representative-uris.js";
import { callersUnder } from "./ruled-callers.js";

/** A call escapes a limit that covers it by one rule with no limit, as a call escapes an allow by one deny. */
function targetsOf(rules: readonly RateLimitConfig[]): Target[] {
  const written = (split: (glob: string) => string[], spell = (glob: string) => [glob]): WrittenPatterns[] =>
    rules.map(({ limit, tools }) => ({
      deny: limit === null,
      patterns: (limit === null ? tools : tools.flatMap(spell)).flatMap(split),
    }));
  return representativeNames(written(serversIn)).flatMap((server) => {
    const onServer = (glob: string): string[] => namesOn(server, glob);
    const uris = representativeUris(written(onServer, fullPatternSpellings));
    return [
      ...representativeNames(written(onServer)).map((name): Target => ({ kind: "tool", server, name })),
      ...uris.map((name): Target => ({ kind: "resource", server, name })),
    ];
  });
}

function compileUsage({
  config,
  policy,
}: ConfigVersion): (member: SubjectWithRoles, target: Target) => RateLimitUsage[] {
  const limits = new RateLimits(config.serverAuth.rateLimits);
  return (member, target) => {
    try {
      return limits.usageOf({ subject: member.subject, roles: policy.acl.rolesOf(member) }, [target]);
    } catch (fault) {
      // Check refuses such a URI, and counts nothing.
      if (fault instanceof Malformed) return [];
      throw fault;
    }
  };
}

const describeLimit = (usage: RateLimitUsage | undefined): string =>
  usage ? `${usage.limit} in ${usage.seconds} s` : "no limit";

/** Whose calls are counted against a higher or lower limit. A count with another window or other tools is another count. */
export function rateLimitChanges(versions: ConfigVersions): Change[] {
  const rules = [versions.before, versions.after].flatMap(({ config }) => config.serverAuth.rateLimits);
  const usageBefore = compileUsage(versions.before);
  const usageAfter = compileUsage(versions.after);
  const targets = targetsOf(rules);
  const rows = new Map<string, Change>();
  for (const caller of callersUnder(versions, rules)) {
    for (const target of targets) {
      const before = usageBefore(caller.before, target);
      const after = usageAfter(caller.after, target);
      for (const count of unique([...before, ...after].map(({ name }) => name))) {
        const from = before.find(({ name }) => name === count);
        const to = after.find(({ name }) => name === count);
        const key = JSON.stringify([count, from?.limit, to?.limit]);
        if (from?.limit === to?.limit || rows.has(key)) continue;
        const isRaised = !to || (from !== undefined && to.limit > from.limit);
        const detail = `from ${describeLimit(from)} to ${describeLimit(to)}, on ${target.server}__${target.name}`;
        const row = settingChange(isRaised ? "gain" : "loss", ["serverAuth", "rateLimits"], detail);
        rows.set(key, { ...row, subject: caller.after.subject || undefined, roles: caller.after.roles });
      }
    }
  }
  return [...rows.values()];
}
