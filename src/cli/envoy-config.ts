import { resolve } from "node:path";
import type { Command } from "commander";
import { UsageError } from "../base/usage-error.js";
import type { BootstrapOptions } from "../envoy/bootstrap/bootstrap.js";
import { renderBootstrap } from "../envoy/bootstrap/bootstrap.js";
import { isNamed } from "../envoy/bootstrap/clusters.js";
import { configOf } from "./load-config.js";

interface Options extends Omit<BootstrapOptions, "tls"> {
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

/** The files are not opened, since Envoy may run on another machine. */
function listenerTls({ tlsCert, tlsKey }: Options): BootstrapOptions["tls"] {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (!tlsCert || !tlsKey) throw new UsageError("TLS needs a file for both --tls-cert and --tls-key");
  return { certFile: resolve(tlsCert), keyFile: resolve(tlsKey) };
}

export async function run(options: Options, command: Command): Promise<void> {
  const tls = listenerTls(options);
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
  process.stdout.write(renderBootstrap(config, { ...options, tls, listen: { ...listen, host } }));
}
