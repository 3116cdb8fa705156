import type { Command } from "commander";
import { formatBind, isLocal } from "../base/bind.js";
import { UsageError } from "../base/usage-error.js";
import { runsGrpc, runsHttp, type ServeOptions } from "../service/options.js";
import { tuneCollector } from "../service/tune-v8.js";
import { existingSourceOf } from "./load-config.js";

function checkExposure(options: ServeOptions): void {
  const { grpcTlsCert, grpcTlsKey, grpcTlsClientCa } = options;
  if ((grpcTlsCert || grpcTlsKey || grpcTlsClientCa) && !(grpcTlsCert && grpcTlsKey)) {
    throw new UsageError("TLS needs both --grpc-tls-cert and --grpc-tls-key");
  }
  const plaintext = [runsGrpc(options) && !grpcTlsCert && options.grpcBind, runsHttp(options) && options.bind];
  const exposed = plaintext.find((bind) => bind && !isLocal(bind));
  if (exposed && !options.insecure) {
    throw new UsageError(
      `${formatBind(exposed)} is plaintext and not loopback; pass --insecure if the network protects it`,
    );
  }
}

export async function run(options: ServeOptions, command: Command): Promise<void> {
  checkExposure(options);
  tuneCollector();
  const { serve } = await import("../service/serve.js");
  await serve(existingSourceOf(command), options);
  // The audit has had its time, and whoever reads the output may never take the rest.
  process.exit();
}
