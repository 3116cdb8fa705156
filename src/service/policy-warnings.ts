import { isLocked } from "../analysis/known-tools.js";
import { lint, placedGrants } from "../analysis/lint/lint.js";
import { formatProblem, type Problem } from "../config/problems.js";
import type { LoadedConfig } from "../config/read-config.js";
import type { Config } from "../config/schema/root.js";
import type { Logger } from "../telemetry/log.js";

/** Finding shadowed grants compares each with the others, which a reload of a large policy has no time for. */
const MAX_COMPARED = 500;
const MAX_LOGGED_OF_A_KIND = 10;

/** A common finding must not crowd a rare one out of the log. */
function someOfEachKind(findings: readonly Problem[]): Problem[] {
  const counts = new Map<string, number>();
  return findings.filter(({ message }) => {
    const kind = /^[^",\d]*/.exec(message)?.[0] ?? "";
    const count = (counts.get(kind) ?? 0) + 1;
    counts.set(kind, count);
    return count <= MAX_LOGGED_OF_A_KIND;
  });
}

/** Logs what the lint finds without asking any server. Tools are known from the lock alone. */
export function logPolicyWarnings(config: Config, locate: LoadedConfig["locate"], log: Logger): void {
  const { acl, shadowAcl } = config.serverAuth;
  const size = placedGrants(config).length + (acl?.rules?.length ?? 0) + (shadowAcl?.rules?.length ?? 0);
  const isThorough = size <= MAX_COMPARED;
  const locked = [...(config.lockedTools ?? [])].filter(([server]) => isLocked(config, server));
  const known = new Map(locked.map(([server, tools]) => [server, [...tools.keys()]]));
  const findings = lint(config, known, { isThorough });
  const logged = someOfEachKind(findings);
  for (const finding of logged) log.warn({ problem: formatProblem(locate(finding)) }, "policy warning");
  if (logged.length < findings.length)
    log.warn({ count: findings.length - logged.length }, "more policy warnings; see: mcp-authz validate");
  if (!isThorough) log.info("so large a policy is only partly checked here; see: mcp-authz validate");
}
