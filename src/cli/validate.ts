import type { Command } from "commander";
import { isLocked } from "../analysis/known-tools.js";
import { lintAudiences } from "../analysis/lint/audiences.js";
import { lintClasses } from "../analysis/lint/classes.js";
import { lintConditions } from "../analysis/lint/conditions.js";
import { lint } from "../analysis/lint/lint.js";
import { allEntries, disabledNames } from "../config/disabled-servers.js";
import { ConfigError, formatProblem, type LocatedProblem, type Problem } from "../config/problems.js";
import type { GrantConfig } from "../config/schema/acl.js";
import type { Config } from "../config/schema/root.js";
import { serversOf } from "../config/schema/root.js";
import type { ConfigSource } from "../config/source.js";
import { grantsOf } from "../policy/acl-grants.js";
import { compileGlobs } from "../policy/glob.js";
import { loadConfig } from "../policy/load-config.js";
import { ToolClasses } from "../policy/tool-classes.js";
import { askableServers, learnTools } from "./discover-tools.js";
import { EXIT_FAILED, EXIT_USAGE } from "./exit-codes.js";
import { sourceOf } from "./load-config.js";
import { type Format, printable, printJson } from "./output.js";

interface Options {
  readonly format: Format;
  readonly offline?: boolean;
  readonly strict?: boolean;
}

/** Whether what a grant does depends on which tools there are, on their classes, or on their arguments. */
function restsOnTools({ tools, access, when }: GrantConfig): boolean {
  return tools.some((glob) => glob && glob !== "*") || access !== "*" || when !== undefined;
}

/** The servers whose tools bear on the ACLs, or are filtered. */
function serversToAsk(config: Config): string[] {
  const acls = [config.serverAuth.acl, config.serverAuth.shadowAcl];
  if (acls.some((acl) => acl?.strictClassification)) return serversOf(config);
  const granted = acls.flatMap(grantsOf).flatMap(({ grant }) => (restsOnTools(grant) ? grant.server : []));
  const ruled = acls
    .flatMap((acl) => acl?.rules ?? [])
    .flatMap(({ tools }) => tools.flatMap((glob) => /^(.+?)__(?!\*$)/.exec(glob)?.[1] ?? []));
  const filtered = allEntries(config).flatMap(([name, entry]) =>
    entry.includeTools || entry.excludeTools ? name : [],
  );
  return serversOf(config).filter(compileGlobs([...granted, ...ruled, ...filtered]));
}

async function findingsOf(config: Config, offline: boolean): Promise<Problem[]> {
  const disabled = disabledNames(config);
  if (disabled.length > 0) console.error(printable(`note: disabled, and so not started: ${disabled.join(", ")}`));
  const concerned = serversToAsk(config);
  const skipped = offline ? concerned.filter((name) => !isLocked(config, name)) : [];
  const unasked = skipped.filter((name) => askableServers(config).has(name));
  if (unasked.length > 0)
    console.error(printable(`note: with --offline, nothing was checked against the tools of ${unasked.join(", ")}`));
  const servers = concerned.filter((name) => !skipped.includes(name));
  const env = { MCP_TIMEOUT: "10", MCP_PROXY_REQUEST_TIMEOUT: "10", ...process.env };
  const discovery = await learnTools(config, servers, env);
  const classes = new ToolClasses(config, discovery);
  const silent = servers.filter((name) => !discovery.tools.has(name));
  return [
    ...lint(config, discovery.tools),
    ...lintAudiences(config),
    ...lintClasses(config, classes, discovery.tools, silent),
    ...lintConditions(config, classes, discovery.tools),
  ];
}

async function problemsOf(source: ConfigSource, offline: boolean): Promise<readonly LocatedProblem[]> {
  try {
    const { config, warnings, locate } = loadConfig(source, process.env);
    const findings = await findingsOf(config, offline);
    return [...warnings, ...findings.map(locate)];
  } catch (fault) {
    if (fault instanceof ConfigError) return fault.problems;
    throw fault;
  }
}

export async function run({ format, offline = false, strict }: Options, command: Command): Promise<void> {
  const source = sourceOf(command);
  const problems = await problemsOf(source, offline);
  const valid = problems.every(({ severity }) => severity !== "error");
  if (!valid) process.exitCode = EXIT_USAGE;
  else if (strict && problems.length > 0) process.exitCode = EXIT_FAILED;
  if (format === "json") return printJson({ valid, problems });
  for (const problem of problems) console.log(printable(formatProblem(problem)));
  console.log(`${source.name} is ${valid ? "valid" : "not valid"}`);
}
