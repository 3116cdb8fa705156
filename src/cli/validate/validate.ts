import type { Command } from "commander";
import { lintAudiences } from "../../analysis/lint/audiences.js";
import { lintClasses } from "../../analysis/lint/classes.js";
import { lintConditions } from "../../analysis/lint/conditions.js";
import { lint } from "../../analysis/lint/lint.js";
import { disabledNames } from "../../config/disabled-servers.js";
import { exposedFiles } from "../../config/exposed-files.js";
import { ConfigError, formatProblem, type LocatedProblem } from "../../config/problems.js";
import type { Config } from "../../config/schema/root.js";
import type { ConfigSource } from "../../config/source.js";
import { loadConfig } from "../../policy/load-config.js";
import { ToolClasses } from "../../policy/tool-classes.js";
import { privateFiles } from "../../service/private-files.js";
import { EXIT_FAILED, EXIT_USAGE } from "../exit-codes.js";
import { existingSourceOf, sourceOf } from "../load-config.js";
import { type Format, printable, printJson } from "../output.js";
import { unwritableFiles } from "./machine.js";
import { examineServers } from "./servers.js";

interface Options {
  readonly format: Format;
  readonly offline?: boolean;
  readonly strict?: boolean;
}

interface Report {
  readonly problems: readonly LocatedProblem[];
  readonly unchecked: readonly string[];
  /** The file that has the problems, where that is not the configuration itself. */
  readonly file?: string | undefined;
}

/** The services that only `serve` connects to. */
function uncheckedServices({ serverAuth: { jwt, introspection, oauthAs }, store }: Config): string[] {
  const services = [
    ...(jwt || introspection || oauthAs?.upstreams.length ? ["identity providers"] : []),
    ...(store.url?.startsWith("postgres") ? ["PostgreSQL"] : []),
    ...(store.redisUrl ? ["Redis"] : []),
  ];
  return services.length > 0 ? [`the connection to ${services.join(", ")} (only serve connects)`] : [];
}

async function examine(source: ConfigSource, offline: boolean): Promise<Report> {
  const { env } = process;
  const loaded = loadConfig(source, env);
  const { config } = loaded;
  const disabled = disabledNames(config);
  if (disabled.length > 0) console.error(printable(`note: disabled, and so not started: ${disabled.join(", ")}`));
  const { discovery, silent, problems, unchecked } = await examineServers(config, offline, env);
  const classes = new ToolClasses(config, discovery);
  const findings = [
    ...problems,
    ...unwritableFiles(config, env),
    ...exposedFiles(config, privateFiles(loaded, env)),
    ...lint(config, discovery.tools),
    ...lintAudiences(config),
    ...lintClasses(config, classes, discovery.tools, silent),
    ...lintConditions(config, classes, discovery.tools),
  ];
  return {
    problems: [...loaded.warnings, ...findings.map(loaded.locate)],
    unchecked: [...unchecked, ...uncheckedServices(config)],
  };
}

async function reportOf(command: Command, offline: boolean): Promise<Report> {
  try {
    return await examine(existingSourceOf(command), offline);
  } catch (fault) {
    if (!(fault instanceof ConfigError)) throw fault;
    const file = fault.source === sourceOf(command).name ? undefined : fault.source;
    return { problems: fault.problems, unchecked: [], file };
  }
}

function verdictOfValid({ problems: { length }, unchecked }: Report): string {
  const extent = unchecked.length > 0 ? " as far as it was checked" : "";
  return length === 0 ? `valid${extent}` : `valid${extent}, but has ${length} ${length === 1 ? "warning" : "warnings"}`;
}

export async function run({ format, offline = false, strict }: Options, command: Command): Promise<void> {
  const report = await reportOf(command, offline);
  const { problems, unchecked, file } = report;
  const valid = problems.every(({ severity }) => severity !== "error");
  if (!valid) process.exitCode = EXIT_USAGE;
  else if (strict && problems.length > 0) process.exitCode = EXIT_FAILED;
  if (format === "json") return printJson({ valid, ...report });
  if (file) console.log(`In ${file}:`);
  for (const problem of problems) console.log(printable(formatProblem(problem)));
  for (const gap of unchecked) console.log(printable(`not checked: ${gap}`));
  console.log(`${sourceOf(command).name} is ${valid ? verdictOfValid(report) : "not valid"}`);
}
