import { setTimeout as delay } from "node:timers/promises";
import { type Command, Option } from "commander";
import { UsageError } from "../base/usage-error.js";
import type { Config } from "../config/schema/root.js";
import { tokenHolders } from "../identity/providers/bearer.js";
import { configOf } from "./load-config.js";
import { type Format, formatOption, printable, printJson } from "./output.js";

interface Options {
  readonly subject?: string;
  readonly client?: string;
  readonly format: Format;
}

/** Running servers hear within this time. Tokens carry whole seconds, so one issued after it is a later one. */
const SETTLE_MS = 1000;

async function revoke(config: Config, { subject, client, format }: Options): Promise<void> {
  const name = subject ?? client;
  if (!name) throw new UsageError("name whose access ends, with --subject or --client");
  const { withStore } = await import("./with-store.js");
  const { revokeClientAccess, revokeUserAccess } = await import("../oauth/revoke-access.js");
  const end = subject === undefined ? revokeClientAccess : revokeUserAccess;
  const { grants, tokens } = await withStore(config, (store, oauthAs) => end({ config: oauthAs, store }, name));
  await delay(SETTLE_MS);
  if (format === "json") printJson({ subject, client, grants, tokens });
  else console.log(printable(`Revoked ${name}. Logins ended: ${grants}. Personal tokens ended: ${tokens}.`));
  if (grants + tokens === 0)
    console.error(printable(`warning: ${name} had no login and no personal token; check the spelling and the store`));
  if (tokenHolders(config.serverAuth.bearer).some(([, holder]) => holder.subject === subject))
    console.error(printable(`warning: ${name} still has a static token; remove it from serverAuth.bearer.tokens`));
}

export function addRevoke(program: Command): void {
  program
    .command("revoke")
    .description("end the logins, tokens, consents, sessions and streams of a user or a client")
    .addOption(new Option("--subject <subject>", "the user, as the audit names them").conflicts("client"))
    .option("--client <id>", "the client, for all of its users")
    .addOption(formatOption())
    .addHelpText("after", "\nExample:\n  mcp-authz revoke --subject ana")
    .action((options: Options, command: Command) => revoke(configOf(command), options));
}
