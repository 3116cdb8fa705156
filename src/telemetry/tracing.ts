import type { IncomingMessage, ServerResponse } from "node:http";
import {
  defaultTextMapGetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Tracer,
} from "@opentelemetry/api";
import { setGlobalErrorHandler, W3CTraceContextPropagator } from "@opentelemetry/core";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import { detectResources, envDetector, resourceFromAttributes } from "@opentelemetry/resources";
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from "@opentelemetry/sdk-trace";
import { PRODUCT } from "../base/product.js";
import type { Env } from "../config/source.js";
import type { Decision, HttpRequest, TraceContext } from "../decision/types.js";
import { collectorAgent } from "./collector-agent.js";
import { type Logger, oncePerMinute } from "./log.js";
import { describeDecision } from "./log-fields.js";

const EXPORT_WAIT_MS = 3000;

/** Exports spans over OTLP. The exporter reads its own `OTEL_EXPORTER_OTLP_*` variables. */
export class Tracing {
  readonly #provider: TracerProvider;
  readonly #tracer: Tracer;
  readonly #propagator = new W3CTraceContextPropagator();

  constructor(env: Env, log: Logger) {
    const warn = oncePerMinute(log);
    setGlobalErrorHandler((fault) => warn("spans could not be exported", { cause: (fault as Error).message }));
    if (env.OTEL_EXPORTER_OTLP_PROTOCOL === "grpc") {
      log.warn("traces are sent as http/protobuf, not grpc; the endpoint must be the collector's HTTP one");
    }
    const own = resourceFromAttributes({ "service.name": PRODUCT.name, "service.version": PRODUCT.version });
    const exporter = new OTLPTraceExporter({
      timeoutMillis: EXPORT_WAIT_MS,
      httpAgentOptions: () => collectorAgent(env),
    });
    this.#provider = new TracerProvider({
      resource: own.merge(detectResources({ detectors: [envDetector] })),
      sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(Number(env.OTEL_TRACES_SAMPLER_ARG || 1)) }),
      spanProcessors: [new BatchSpanProcessor({ exporter, scheduledDelayMillis: 1000 })],
    });
    this.#tracer = this.#provider.getTracer(PRODUCT.name, PRODUCT.version);
  }

  #start(name: string, parent: object, startTime = performance.now()): Span {
    const context = this.#propagator.extract(ROOT_CONTEXT, parent, defaultTextMapGetter);
    return this.#tracer.startSpan(name, { kind: SpanKind.SERVER, startTime }, context);
  }

  /** The parent is Envoy's span, or where Envoy does not trace, the client's. `startedAt` is by `performance.now()`. */
  decided({ headers }: HttpRequest, askedIn: TraceContext | undefined, decision: Decision, startedAt: number): void {
    const parent = askedIn?.traceparent ? askedIn : Object.fromEntries(headers);
    const span = this.#start("decision", parent, startedAt);
    if (!span.isRecording()) return;
    for (const [name, value] of Object.entries(describeDecision(decision))) {
      if (value !== undefined) span.setAttribute(`mcp_authz.${name}`, value);
    }
    if (!decision.allowed && decision.status >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end();
  }

  /** `route` is a configured path, and never the request's own, whose query may hold a secret. */
  served({ method = "", headers }: IncomingMessage, response: ServerResponse, route: string): void {
    const span = this.#start(`${method} ${route}`, headers);
    response.once("close", () => {
      const status = response.statusCode;
      span.setAttributes({ "http.request.method": method, "http.route": route, "http.response.status_code": status });
      if (status >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
      span.end();
    });
  }

  async close(): Promise<void> {
    await this.#provider.shutdown().catch(() => undefined);
  }
}
