import type { RequestHandler } from "express";
import { Aggregator } from "../aggregator/aggregator.js";
import type { Listener } from "../base/bind.js";
import { managementApi } from "../console/api/handler.js";
import { consolePages } from "../console/pages/handler.js";
import { admitted, createApp } from "../http/app.js";
import { behindEnvoy, standalone } from "../http/gate.js";
import { listen } from "../http/listen.js";
import { relay } from "../http/relay.js";
import { resourceMetadata } from "../oauth/resource-metadata.js";
import { authorizationServer } from "../oauth/server.js";
import { UserWatch } from "../oauth/upstream/watch-users.js";
import type { Logger } from "../telemetry/log.js";
import type { ServeOptions } from "./options.js";
import type { Runtime } from "./runtime.js";

export interface HttpService extends Listener {
  /** Ends the aggregator's calls that are still under way, and tells their clients and backends so. */
  interrupt(): Promise<void>;
}

/** Starts the HTTP listener with the parts that the options ask for. */
export async function startHttpService(options: ServeOptions, runtime: Runtime, log: Logger): Promise<HttpService> {
  const { current, decide, recorder, pool, tracing } = runtime;
  const aggregator = pool && options.only.includes("mcp") ? new Aggregator(pool, current, log, recorder) : undefined;
  const oauth = options.only.includes("oauth")
    ? [authorizationServer(recorder.tokenEvent), managementApi(runtime), consolePages(runtime)]
    : [];
  const traced: RequestHandler | undefined =
    tracing &&
    ((request, response, next) => {
      tracing.served(request, response, admitted(response).endpoint.path);
      next();
    });
  const handlers = [
    traced,
    resourceMetadata,
    ...oauth,
    aggregator?.handler,
    options.standalone ? relay(log) : undefined,
  ];
  const gate = options.standalone ? standalone(current, decide) : behindEnvoy(current);
  const app = createApp(
    gate,
    handlers.filter((handler) => handler !== undefined),
    log,
  );
  const listener = await listen(options.bind, app);
  const userWatch = options.only.includes("oauth") ? new UserWatch(current, recorder.tokenEvent) : undefined;
  return {
    ...listener,
    async drain() {
      aggregator?.drain();
      await Promise.all([listener.drain(), userWatch?.stop()]);
      await aggregator?.close();
    },
    async interrupt() {
      await aggregator?.close();
    },
  };
}
