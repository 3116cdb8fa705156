import type { Command, Option } from "commander";
import { type Bind, parseTcpBind } from "../base/bind.js";
import { UsageError } from "../base/usage-error.js";
import type { BootstrapOptions } from "../envoy/bootstrap/bootstrap.js";
import { isNamed } from "../envoy/bootstrap/clusters.js";
import { configOf } from "./load-config.js";
import { bindOption, grpcBindOption, httpBindOption } from "./options.js";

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
    .action(async (options: BootstrapOptions, command: Command) => {
      const config = configOf(command);
      const { renderBootstrap } = await import("../envoy/bootstrap/bootstrap.js");
      const { listen, grpcBind, bind, oauthBind } = options;
      if (grpcBind.some(isNamed) && grpcBind.some((each) => "path" in each)) {
        throw new UsageError("--grpc-bind cannot have both a host name and a unix socket");
      }
      for (const { path } of config.routes.filter(({ upstream }) => upstream === undefined)) {
        console.error(`warning: the route ${path} has no "upstream", so Envoy will answer it with 502`);
      }
      if ((grpcBind.length > 1 || bind.length > 1 || oauthBind) && !config.serverAuth.assertionSecret) {
        console.error("warning: without serverAuth.assertionSecret, one process refuses what another has allowed");
      }
      const host = listen.host === "localhost" ? "127.0.0.1" : listen.host;
      process.stdout.write(renderBootstrap(config, { ...options, listen: { ...listen, host } }));
    });
}
