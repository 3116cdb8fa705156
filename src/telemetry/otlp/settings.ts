import { http } from "../../base/node-http.js";
import type { ClientTls } from "../../base/outbound/pools.js";
import { readBundle } from "../../base/outbound/roots.js";
import { PRODUCT } from "../../base/product.js";
import { UsageError } from "../../base/usage-error.js";
import type { Env } from "../../config/source.js";
import type { Logger } from "../log.js";

export interface CollectorSettings {
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  readonly tls: ClientTls;
  readonly gzip: boolean;
  /** For one batch, its retries included. */
  readonly timeoutMs: number;
}

export interface BatchSettings {
  readonly delayMs: number;
  readonly maxBatch: number;
  readonly maxQueue: number;
}

export interface TracingSettings {
  readonly collector: CollectorSettings;
  readonly batch: BatchSettings;
  readonly resource: Readonly<Record<string, string>>;
  /** The share of requests with no parent that is sampled. */
  readonly ratio: number;
}

const MAX_TIMER_MS = 2 ** 31 - 1;

function positive(text: string | undefined): number | undefined {
  const value = Number(text);
  return value > 0 && Number.isFinite(value) ? Math.min(Math.ceil(value), MAX_TIMER_MS) : undefined;
}

function decodePair(entry: string): [string, string] {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(entry.trim()) ?? [];
  if (key === undefined || value === undefined) throw new Error("not a pair");
  return [decodeURIComponent(key.trim()), decodeURIComponent(value.trim())];
}

/** Headers have the form of W3C baggage, in which a semicolon begins an entry's properties. */
function decodeHeader(entry: string): [string, string] {
  const [name, value] = decodePair(entry.replace(/;.*/s, ""));
  http.validateHeaderName(name);
  http.validateHeaderValue(name, value);
  return [name.toLowerCase(), value];
}

/** Reads `key=value,key=value`. An entry may hold a secret, so the warning names only its place. */
function pairsOf(env: Env, variable: string, decode: typeof decodePair, log: Logger): Record<string, string> {
  const pairs = (env[variable] ?? "").split(",").flatMap((entry, index) => {
    try {
      return entry.trim() ? [decode(entry)] : [];
    } catch {
      log.warn(`entry ${index + 1} of ${variable} is left out: it must be key=value, percent-encoded`);
      return [];
    }
  });
  return Object.fromEntries(pairs);
}

function collectorUrl(env: Env): URL {
  const general = `${env.OTEL_EXPORTER_OTLP_ENDPOINT?.trim().replace(/\/$/, "")}/v1/traces`;
  const url = URL.parse(env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || general);
  if (!url) throw new UsageError("the OTLP endpoint is not a URL");
  return url;
}

function collectorSettings(env: Env, log: Logger): CollectorSettings {
  const setting = (name: string) => env[`OTEL_EXPORTER_OTLP_TRACES_${name}`] || env[`OTEL_EXPORTER_OTLP_${name}`];
  const file = (name: string) => readBundle(setting(name)) || undefined;
  if (setting("PROTOCOL") === "grpc") {
    log.warn("traces are sent as http/protobuf, not grpc; the endpoint must be the collector's HTTP one");
  }
  return {
    url: collectorUrl(env),
    headers: {
      ...pairsOf(env, "OTEL_EXPORTER_OTLP_HEADERS", decodeHeader, log),
      ...pairsOf(env, "OTEL_EXPORTER_OTLP_TRACES_HEADERS", decodeHeader, log),
    },
    tls: { ca: file("CERTIFICATE"), cert: file("CLIENT_CERTIFICATE"), key: file("CLIENT_KEY") },
    gzip: setting("COMPRESSION")?.trim() === "gzip",
    timeoutMs: positive(setting("TIMEOUT")) ?? 3000,
  };
}

/** OpenTelemetry's standard variables. */
export function tracingSettings(env: Env, log: Logger): TracingSettings {
  const maxQueue = positive(env.OTEL_BSP_MAX_QUEUE_SIZE) ?? 2048;
  const attributes = pairsOf(env, "OTEL_RESOURCE_ATTRIBUTES", decodePair, log);
  return {
    collector: collectorSettings(env, log),
    batch: {
      delayMs: positive(env.OTEL_BSP_SCHEDULE_DELAY) ?? 1000,
      maxBatch: Math.min(positive(env.OTEL_BSP_MAX_EXPORT_BATCH_SIZE) ?? 512, maxQueue),
      maxQueue,
    },
    resource: {
      "service.version": PRODUCT.version,
      ...attributes,
      "service.name": env.OTEL_SERVICE_NAME?.trim() || attributes["service.name"] || PRODUCT.name,
    },
    ratio: Number(env.OTEL_TRACES_SAMPLER_ARG || 1),
  };
}
