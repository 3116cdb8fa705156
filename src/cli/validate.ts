import type { Command } from "commander";
import { loadConfig } from "../config/load.js";
import { ConfigError, formatProblem, type Problem } from "../config/problems.js";
import type { ConfigSource } from "../config/source.js";
import { type Format, formatOption, printable, printJson } from "./report.js";
import { EXIT_USAGE, sourceOf } from "./shared.js";

function problemsOf(source: ConfigSource): readonly Problem[] {
  try {
    return loadConfig(source, process.env).warnings;
  } catch (fault) {
    if (fault instanceof ConfigError) return fault.problems;
    throw fault;
  }
}

export function addValidate(program: Command): void {
  program
    .command("validate")
    .description("report every error and warning in the configuration")
    .addOption(formatOption())
    .action(({ format }: { format: Format }, command: Command) => {
      const source = sourceOf(command);
      const problems = problemsOf(source);
      const valid = problems.every(({ severity }) => severity !== "error");
      if (!valid) process.exitCode = EXIT_USAGE;
      if (format === "json") return printJson({ valid, problems });
      for (const problem of problems) console.log(printable(formatProblem(problem)));
      console.log(`${source.name} is ${valid ? "valid" : "not valid"}`);
    });
}
