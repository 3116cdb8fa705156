import { type Command, Option } from "commander";
import { formatOption } from "../output.js";
import { lazily } from "./lazily.js";

export function addRevoke(program: Command): void {
  program
    .command("revoke")
    .description("end the logins, tokens, consents, connected accounts, sessions and streams of a user or a client")
    .addOption(new Option("--subject <subject>", "the user, as the audit names them").conflicts("client"))
    .option("--client <id>", "the client, for all of its users")
    .addOption(
      new Option("--all", "every login, personal token, consent and approval, as after a restore").conflicts([
        "subject",
        "client",
      ]),
    )
    .addOption(formatOption())
    .action(lazily(() => import("../revoke.js")));
}
