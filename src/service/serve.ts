import { setTimeout as delay } from "node:timers/promises";
import { type Bind, formatBind, type Listener } from "../base/bind.js";
import { FileWatch } from "../base/file-watch.js";
import { PRODUCT } from "../base/product.js";
import { UsageError } from "../base/usage-error.js";
import type { Config } from "../config/schema/root.js";
import type { ConfigSource } from "../config/source.js";
import { adminHandler } from "../http/admin.js";
import { listen } from "../http/listen.js";
import { createLogger, type Logger } from "../telemetry/log.js";
import { Metrics } from "../telemetry/metrics.js";
import type { Tracing } from "../telemetry/tracing.js";
import type { HttpService } from "./http-service.js";
import { runsGrpc, runsHttp, type ServeOptions } from "./options.js";
import { Runtime } from "./runtime.js";

// Parts are imported when they start, so that a process holds in memory only those that it runs.

async function startTracing(log: Logger): Promise<Tracing | undefined> {
  const { env } = process;
  const endpoint = env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || env.OTEL_EXPORTER_OTLP_ENDPOINT;
  if (!endpoint || env.OTEL_SDK_DISABLED === "true" || env.OTEL_TRACES_EXPORTER === "none") return undefined;
  if (!/^https?:\/\//.test(endpoint)) throw new UsageError("the OTLP endpoint must start with http:// or https://");
  const { Tracing } = await import("../telemetry/tracing.js");
  return new Tracing(env, log);
}

async function startGrpc(options: ServeOptions, { current, decide, openListFilter }: Runtime): Promise<Listener> {
  const { startCheckService } = await import("../envoy/grpc-server.js");
  const { grpcBind: bind, grpcTlsCert: cert, grpcTlsKey: key, grpcTlsClientCa: clientCa } = options;
  const tls = cert && key && { cert, key, clientCa };
  return startCheckService({
    bind,
    tls,
    decide,
    openListFilter,
    maxBodyBytes: current().config.serverAuth.limits.maxBodyBytes,
  });
}

function checkParts(options: ServeOptions, { serverAuth }: Config): void {
  if (!options.standalone && !runsGrpc(options) && serverAuth.assertionSecret === undefined) {
    throw new UsageError("without the check part, serverAuth.assertionSecret must be set, as it is where Check runs");
  }
}

async function bound<L extends Listener>(flag: string, bind: Bind, starting: Promise<L>): Promise<L> {
  try {
    return await starting;
  } catch (fault) {
    throw new UsageError(
      `cannot listen on ${formatBind(bind)}: ${(fault as Error).message}; ${flag} sets this address`,
    );
  }
}

/** Runs until SIGINT or SIGTERM, then drains. */
export async function serve(source: ConfigSource, options: ServeOptions): Promise<void> {
  const log = createLogger(options.logLevel);
  log.info({ version: PRODUCT.version }, "starting");
  const metrics = new Metrics();
  const runtime = new Runtime(source, options.only, log, metrics, await startTracing(log));
  // The watch begins before the first read, so that no change can fall between the two.
  const watch = new FileWatch(() => runtime.reload());
  runtime.watch = watch;
  await runtime.load();
  checkParts(options, runtime.current().config);

  let ready = false;
  const listeners: { http?: HttpService; grpc?: Listener } = {};
  const signal = new Promise<string>((resolve) => process.on("SIGINT", resolve).on("SIGTERM", resolve));
  process.on("SIGHUP", () => runtime.reload());
  try {
    const admin = await bound(
      "--admin-bind",
      options.adminBind,
      listen(
        options.adminBind,
        adminHandler(metrics.registry, () => ready),
      ),
    );
    await runtime.prepare();
    if (runsHttp(options)) {
      const { startHttpService } = await import("./http-service.js");
      listeners.http = await bound("--bind", options.bind, startHttpService(options, runtime, log));
    }
    if (runsGrpc(options)) listeners.grpc = await bound("--grpc-bind", options.grpcBind, startGrpc(options, runtime));
    ready = true;
    log.info({ grpc: listeners.grpc?.address, http: listeners.http?.address, admin: admin.address }, "ready");
    log.info({ signal: await signal }, "draining");
  } finally {
    ready = false;
    watch.stop();
    process.removeAllListeners("SIGHUP").on("SIGHUP", () => log.info("not reloading during shutdown"));
    const drained = Promise.all(Object.values(listeners).map((listener) => listener.drain()));
    await Promise.race([drained, delay(options.drainSeconds * 1000)]);
    await listeners.http?.interrupt();
    for (const listener of Object.values(listeners)) listener.abort();
    await runtime.close();
  }
  log.info("stopped");
}
