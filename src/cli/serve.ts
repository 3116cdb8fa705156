import { readFileSync } from "node:fs";
import { type Command, InvalidArgumentError, Option } from "commander";
import { formatBind, isLocal, parseTcpBind } from "../base/bind.js";
import { UsageError } from "../base/usage-error.js";
import { PARTS, type Part, runsGrpc, runsHttp, type ServeOptions } from "../service/options.js";
import { tuneCollector } from "../service/tune-v8.js";
import { LOG_LEVELS } from "../telemetry/log.js";
import { sourceOf } from "./load-config.js";
import { bindOption, grpcBindOption, httpBindOption } from "./options.js";

function parseParts(text: string): Part[] {
  const parts = text.split(",").map((part) => part.trim() as Part);
  if (!parts.every((part) => PARTS.includes(part)))
    throw new InvalidArgumentError(`Expected some of ${PARTS.join(",")}.`);
  return parts;
}

function parseSeconds(text: string): number {
  if (!/^\d{1,5}(\.\d+)?$/.test(text)) throw new InvalidArgumentError("Expected a number of seconds.");
  return Number(text);
}

function readPem(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (fault) {
    throw new InvalidArgumentError((fault as Error).message);
  }
}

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

export function addServe(program: Command): void {
  program
    .command("serve")
    .description("run the Check service and the HTTP service")
    .addOption(grpcBindOption())
    .addOption(httpBindOption())
    .addOption(bindOption("--admin-bind <address>", "/metrics, /healthz and /readyz", "127.0.0.1:9464", parseTcpBind))
    .addOption(new Option("--only <parts>", "the parts to run").argParser(parseParts).default(PARTS, PARTS.join(",")))
    .option("--standalone", "run with no Envoy: the HTTP listener decides each request itself")
    .option("--insecure", "allow a plaintext bind off loopback")
    .option("--grpc-tls-cert <file>", "serve Check over TLS with this PEM certificate chain", readPem)
    .option("--grpc-tls-key <file>", "its PEM private key", readPem)
    .option("--grpc-tls-client-ca <file>", "require a client certificate signed by this PEM authority", readPem)
    .option("--drain-seconds <seconds>", "how long a shutdown waits for requests under way", parseSeconds, 10)
    .addOption(new Option("--log-level <level>", "debug logs every decision").choices(LOG_LEVELS).default("info"))
    .action(async (options: ServeOptions, command: Command) => {
      checkExposure(options);
      tuneCollector();
      const { serve } = await import("../service/serve.js");
      await serve(sourceOf(command), options);
      // The audit has had its time, and whoever reads the output may never take the rest.
      process.exit();
    });
}
