import { type Command, InvalidArgumentError, Option } from "commander";
import { PRODUCT } from "../../base/product.js";
import { PRESET_NAMES } from "../../config/presets.js";
import { collect } from "../options.js";
import { lazily } from "./lazily.js";

function parseVariable(name: string): string {
  if (!/^[A-Za-z_]\w*$/.test(name)) throw new InvalidArgumentError("Expected the name of an environment variable.");
  return name;
}

function collectDomain(text: string, earlier: string[] = []): string[] {
  const domain = text.replace(/^@/, "");
  if (!/^[^\s@/*,]+$/.test(domain)) throw new InvalidArgumentError("Expected one domain, such as example.com.");
  return [...earlier, domain];
}

export function addInit(program: Command): void {
  program
    .command("init")
    .description("write a configuration with OAuth and the console, and a fresh signing key beside it")
    .option("--issuer-url <url>", "the address that clients use", "http://127.0.0.1:10000")
    .option(
      "--trusted-cidr <cidr>",
      "where the login proxy connects from; repeatable (default: no proxy is trusted)",
      collect,
    )
    .addOption(
      new Option("--sso <issuer>", "log users in at this OpenID provider, with no login proxy").conflicts(
        "trustedCidr",
      ),
    )
    .option("--client-id <id>", `with --sso: the client that you register there (default: ${PRODUCT.name})`)
    .option(
      "--client-secret-env <name>",
      "with --sso: the environment variable that will hold its secret",
      parseVariable,
    )
    .addOption(new Option("--preset <name>", "with --sso: the kind of provider").choices(PRESET_NAMES))
    .option("--allowed-domain <domain>", "with --sso: let in only this email domain; repeatable", collectDomain)
    .action(lazily(() => import("../init.js")));
}
