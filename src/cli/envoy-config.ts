import type { Command } from "commander";
import { parseTcpBind } from "../config/bind.js";
import type { BootstrapOptions } from "../extauthz/bootstrap.js";
import { bindOption, configOf, grpcBindOption, httpBindOption } from "./shared.js";

export function addEnvoyConfig(program: Command): void {
  program
    .command("envoy-config")
    .description("print a complete Envoy bootstrap for the configuration")
    .addOption(bindOption("--listen <address>", "where Envoy listens: IP:PORT", "127.0.0.1:10000", parseTcpBind))
    .addOption(grpcBindOption())
    .addOption(httpBindOption())
    .addOption(
      bindOption(
        "--admin-bind <address>",
        "unused; accepted so that serve's binds can be passed as they are",
        "127.0.0.1:9464",
      ).hideHelp(),
    )
    .action(async (options: BootstrapOptions, command: Command) => {
      const config = configOf(command);
      const { renderBootstrap } = await import("../extauthz/bootstrap.js");
      for (const { path } of config.routes.filter(({ upstream }) => upstream === undefined)) {
        console.error(`warning: the route ${path} has no "upstream", so Envoy will answer it with 502`);
      }
      const listen = options.listen.host === "localhost" ? { ...options.listen, host: "127.0.0.1" } : options.listen;
      process.stdout.write(renderBootstrap(config, { ...options, listen }));
    });
}
