import { type Command, InvalidArgumentError } from "commander";
import { durationMs } from "../../base/duration.js";
import { collect } from "../options.js";
import { formatOption } from "../output.js";
import type { TokenOptions } from "../token/actions.js";
import { loadConfigOf } from "./lazily.js";

function parseLifetime(text: string): number {
  const ms = Number(durationMs(text));
  if (!(ms >= 1000 && ms < 2 ** 42)) throw new InvalidArgumentError("Expected a duration such as 90d.");
  return ms;
}

export function addToken(program: Command): void {
  const token = program.command("token").description("manage personal access tokens");
  token
    .command("create")
    .description("create one, and print it once")
    .requiredOption("--name <name>", "what it is for")
    .requiredOption("--subject <subject>", "its owner")
    .option("--role <role>", "a role; repeatable", collect)
    .option("--scope <scope>", "a scope; repeatable (default: scopesSupported)", collect)
    .option("--server <name>", "the one server that it reaches")
    .option("--expires <duration>", "such as 90d (default: never, or the configured maximum)", parseLifetime)
    .addOption(formatOption())
    .action(async (options: TokenOptions, command: Command) =>
      (await import("../token/actions.js")).create(await loadConfigOf(command), options),
    );
  token
    .command("list")
    .description("list them")
    .option("--subject <subject>", "only this owner's")
    .addOption(formatOption())
    .action(async (options: TokenOptions, command: Command) =>
      (await import("../token/actions.js")).list(await loadConfigOf(command), options),
    );
  token
    .command("revoke <id>")
    .description("end one")
    .addOption(formatOption())
    .action(async (id: string, options: TokenOptions, command: Command) =>
      (await import("../token/actions.js")).revoke(await loadConfigOf(command), id, options),
    );
}
