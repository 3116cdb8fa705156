import type { IncomingMessage, ServerResponse } from "node:http";
import type { Env } from "../config/source.js";
import type { Decision, HttpRequest, TraceContext } from "../decision/types.js";
import { type Logger, oncePerMinute } from "./log.js";
import { describeDecision } from "./log-fields.js";
import { Collector } from "./otlp/collector.js";
import { encodeRequest, encodeSpan } from "./otlp/encode.js";
import { tracingSettings } from "./otlp/settings.js";
import { sampleSpan } from "./otlp/span-context.js";
import { SpanQueue } from "./otlp/span-queue.js";

/** Exports a span for each decision and each HTTP request, over OTLP. */
export class Tracing {
  readonly #queue: SpanQueue;
  readonly #ratio: number;

  constructor(env: Env, log: Logger) {
    const settings = tracingSettings(env, log);
    const collector = new Collector(settings.collector);
    const warn = oncePerMinute(log);
    this.#ratio = settings.ratio;
    this.#queue = new SpanQueue(
      settings.batch,
      (spans) => collector.send(encodeRequest(settings.resource, spans)),
      (cause) => warn("spans could not be exported", { cause }),
    );
  }

  /** The parent is Envoy's span, or where Envoy does not trace, the client's. `startedAt` is by `performance.now()`. */
  decided({ headers }: HttpRequest, askedIn: TraceContext | undefined, decision: Decision, startedAt: number): void {
    const parent = askedIn?.traceparent ? askedIn : Object.fromEntries(headers);
    const context = sampleSpan(parent.traceparent, parent.tracestate, this.#ratio);
    if (!context) return;
    const fields = Object.entries(describeDecision(decision));
    const attributes = Object.fromEntries(fields.map(([name, value]) => [`mcp_authz.${name}`, value]));
    const failed = !decision.allowed && decision.status >= 500;
    this.#queue.add(encodeSpan(context, { name: "decision", startedAt, attributes, failed }));
  }

  /** `route` is a configured path, and never the request's own, whose query may hold a secret. */
  served({ method = "", headers }: IncomingMessage, response: ServerResponse, route: string): void {
    const context = sampleSpan(headers.traceparent, headers.tracestate, this.#ratio);
    if (!context) return;
    const startedAt = performance.now();
    response.once("close", () => {
      const status = response.statusCode;
      const attributes = { "http.request.method": method, "http.route": route, "http.response.status_code": status };
      this.#queue.add(
        encodeSpan(context, { name: `${method} ${route}`, startedAt, attributes, failed: status >= 500 }),
      );
    });
  }

  close(): Promise<void> {
    return this.#queue.flush();
  }
}
