import { readFileSync } from "node:fs";
import { type Command, InvalidArgumentError, Option } from "commander";
import { parseTcpBind } from "../../base/bind.js";
import { PARTS, type Part } from "../../service/options.js";
import { restartWithSmallYoungGeneration } from "../../service/tune-v8.js";
import { LOG_LEVELS } from "../../telemetry/log-levels.js";
import { bindOption, grpcBindOption, httpBindOption } from "../options.js";
import { lazily } from "./lazily.js";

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

export function addServe(program: Command): void {
  // Before the options are read: a file among them may be a pipe, which can be read only once.
  program.hook("preSubcommand", (_program, command) => {
    if (command.name() === "serve") restartWithSmallYoungGeneration();
  });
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
    .action(lazily(() => import("../serve.js")));
}
