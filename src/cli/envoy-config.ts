import type { Command } from "commander";
import { UsageError } from "../base/usage-error.js";
import type { BootstrapOptions } from "../envoy/bootstrap/bootstrap.js";
import { renderBootstrap } from "../envoy/bootstrap/bootstrap.js";
import { isNamed } from "../envoy/bootstrap/clusters.js";
import { configOf } from "./load-config.js";

export async function run(options: BootstrapOptions, command: Command): Promise<void> {
  const config = configOf(command);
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
}
