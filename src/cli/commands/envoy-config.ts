import type { Command, Option } from "commander";
import { type Bind, parseTcpBind } from "../../base/bind.js";
import { bindOption, grpcBindOption, httpBindOption } from "../options.js";
import { GETTING_ENVOY } from "./getting-envoy.js";
import { lazily } from "./lazily.js";

/** Makes a bind's option take one address for each replica. */
function repeatable(option: Option): Option {
  const { parseArg, defaultValue, defaultValueDescription } = option;
  const fallback = defaultValue && [defaultValue];
  option.description += "; repeat it for replicas";
  return option
    .default(fallback, defaultValueDescription)
    .argParser((text, earlier: Bind[] = []) => [
      ...(earlier === fallback ? [] : earlier),
      parseArg?.<Bind | undefined>(text, undefined) as Bind,
    ]);
}

export function addEnvoyConfig(program: Command): void {
  const oauthBind = bindOption(
    "--oauth-bind <address>",
    "the oauth part, where it runs apart",
    undefined,
    parseTcpBind,
  );
  program
    .command("envoy-config")
    .description("print a complete Envoy bootstrap for the configuration")
    .addOption(bindOption("--listen <address>", "where Envoy listens: IP:PORT", "127.0.0.1:10000", parseTcpBind))
    .option("--tls-cert <file>", "serve HTTPS with this certificate chain, a PEM file that Envoy reads")
    .option("--tls-key <file>", "its private key, a PEM file")
    .addOption(repeatable(grpcBindOption()))
    .addOption(repeatable(httpBindOption()))
    .addOption(repeatable(oauthBind))
    .addOption(
      bindOption(
        "--admin-bind <address>",
        "unused; accepted so that serve's binds can be passed as they are",
        "127.0.0.1:9464",
      ).hideHelp(),
    )
    .addHelpText("after", GETTING_ENVOY)
    .action(lazily(() => import("../envoy-config.js")));
}
