import { Aggregator } from "../aggregator/aggregator.js";
import type { Listener } from "../base/bind.js";
import { managementApi } from "../console/api/handler.js";
import { consolePages } from "../console/pages/handler.js";
import { createApp, type FirstHandler } from "../http/app.js";
import { assertionGuard, standaloneGuard } from "../http/guard.js";
import { listen } from "../http/listen.js";
import { refuseMisrouted } from "../http/misrouted.js";
import { listFiltering, reverseProxy } from "../http/reverse-proxy.js";
import { resourceMetadata } from "../oauth/endpoints/resource-metadata.js";
import { authorizationServer } from "../oauth/router.js";
import { RecheckScheduler } from "../oauth/upstream/recheck-scheduler.js";
import type { Logger } from "../telemetry/log.js";
import type { ServeOptions } from "./options.js";
import type { Runtime } from "./runtime.js";

export interface HttpService extends Listener {
  /** Ends the aggregator's calls that are still under way, and tells their clients and backends so. */
  interrupt(): Promise<void>;
}

/** Starts the HTTP listener with the parts that the options ask for. */
export async function startHttpService(options: ServeOptions, runtime: Runtime, log: Logger): Promise<HttpService> {
  const { current, decide, reporter, pool, tracing } = runtime;
  const aggregator = pool && options.only.includes("mcp") ? new Aggregator(pool, current, log, reporter) : undefined;
  const oauth = options.only.includes("oauth")
    ? [authorizationServer(reporter.tokenEvent), managementApi(runtime), consolePages(runtime)]
    : [];
  const first: FirstHandler = (request, response, { snapshot, route, caller, peer, body }) => {
    tracing?.served(request, response, route.path);
    if (route.kind !== "aggregator" || !caller) return undefined;
    return aggregator?.serve(request, response, { snapshot, route, caller, peer }, body);
  };
  const handlers = [
    options.standalone ? listFiltering(runtime.openListFilter) : undefined,
    resourceMetadata,
    ...oauth,
    options.standalone ? reverseProxy(log) : refuseMisrouted,
  ];
  const guard = options.standalone ? standaloneGuard(current, decide) : assertionGuard(current);
  const app = createApp(
    guard,
    first,
    handlers.filter((handler) => handler !== undefined),
    log,
  );
  const listener = await listen(options.bind, app);
  const userWatch = options.only.includes("oauth") ? new RecheckScheduler(current, reporter.tokenEvent) : undefined;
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
