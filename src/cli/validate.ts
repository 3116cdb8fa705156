import type { Command } from "commander";
import { lint } from "../analysis/lint.js";
import { loadConfig } from "../config/load.js";
import { ConfigError, formatProblem, type Problem } from "../config/problems.js";
import type { Config } from "../config/schema/root.js";
import { serversOf } from "../config/schema/root.js";
import type { ConfigSource } from "../config/source.js";
import { compileGlobs } from "../policy/glob.js";
import { grantsOf } from "../policy/grants.js";
import { learnTools } from "./discover-tools.js";
import { type Format, formatOption, printable, printJson } from "./report.js";
import { EXIT_USAGE, sourceOf } from "./shared.js";

/** The servers of which the ACLs name single tools. */
function serversToAsk(config: Config): string[] {
  const acls = [config.serverAuth.acl, config.serverAuth.shadowAcl];
  const granted = acls
    .flatMap(grantsOf)
    .flatMap(({ grant }) => (grant.tools.some((glob) => glob && glob !== "*") ? grant.server : []));
  const ruled = acls
    .flatMap((acl) => acl?.rules ?? [])
    .flatMap(({ tools }) => tools.flatMap((glob) => /^(.+?)__(?!\*$)/.exec(glob)?.[1] ?? []));
  return serversOf(config).filter(compileGlobs([...granted, ...ruled]));
}

async function problemsOf(source: ConfigSource, offline: boolean): Promise<readonly Problem[]> {
  try {
    const { config, warnings, locate } = loadConfig(source, process.env);
    const servers = serversToAsk(config).filter((name) => !offline || config.lockedTools?.has(name));
    const { tools } = await learnTools(config, servers, {
      MCP_TIMEOUT: "10",
      MCP_PROXY_REQUEST_TIMEOUT: "10",
      ...process.env,
    });
    return [...warnings, ...lint(config, tools).map(locate)];
  } catch (fault) {
    if (fault instanceof ConfigError) return fault.problems;
    throw fault;
  }
}

export function addValidate(program: Command): void {
  program
    .command("validate")
    .description("report every error and warning in the configuration")
    .option("--offline", "ask no server which tools it has")
    .addOption(formatOption())
    .action(async ({ format, offline = false }: { format: Format; offline?: boolean }, command: Command) => {
      const source = sourceOf(command);
      const problems = await problemsOf(source, offline);
      const valid = problems.every(({ severity }) => severity !== "error");
      if (!valid) process.exitCode = EXIT_USAGE;
      if (format === "json") return printJson({ valid, problems });
      for (const problem of problems) console.log(printable(formatProblem(problem)));
      console.log(`${source.name} is ${valid ? "valid" : "not valid"}`);
    });
}
