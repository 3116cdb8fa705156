import { EventEmitter } from "node:events";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { defaultTextMapGetter, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { BatchSpanProcessor, TracerProvider } from "@opentelemetry/sdk-trace";
import fc from "fast-check";
import { expect, it } from "vitest";
import { PRODUCT } from "../../src/base/product.js";
import { ProtobufReader } from "../../src/base/protobuf.js";
import { sampleSpan } from "../../src/telemetry/otlp/span-context.js";
import { Tracing } from "../../src/telemetry/tracing.js";
import { serveHttp } from "../support/http.js";

const PARENT = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
const extract = (headers) => new W3CTraceContextPropagator().extract(ROOT_CONTEXT, headers, defaultTextMapGetter);

/** Every value at a path of field numbers. */
function at(bytes, [field, ...rest]) {
  const found = [];
  for (const reader = new ProtobufReader(bytes); reader.seek(field); ) found.push(reader.bytes());
  return rest.length > 0 ? found.flatMap((each) => at(each, rest)) : found;
}
const SPANS = [1, 2, 2];

async function start(env = {}, answer = (response, _count) => response.end()) {
  const [seen, warnings] = [[], []];
  const { url } = await serveHttp(async (request, response) => {
    answer(response, seen.push({ path: request.url, headers: request.headers, body: await buffer(request) }));
  });
  const log = { warn: (fields) => warnings.push(fields.cause ?? fields) };
  const tracing = new Tracing({ OTEL_EXPORTER_OTLP_ENDPOINT: `${url}/base/`, ...env }, log);
  function serve(headers = {}, statusCode = 200) {
    const response = Object.assign(new EventEmitter(), { statusCode });
    tracing.served({ method: "POST", headers }, response, "/é");
    response.emit("close");
  }
  return { url, seen, warnings, serve, close: () => tracing.close() };
}

it("encodes a span as the OpenTelemetry SDK does", async () => {
  const { url, seen, serve, close } = await start({ OTEL_RESOURCE_ATTRIBUTES: "team=a%2Cb, service.name=gate" });
  const headers = { traceparent: PARENT, tracestate: "a=1, Bad=2,b@c=3" };
  serve(headers, 503);
  await close();
  const provider = new TracerProvider({
    resource: resourceFromAttributes({ "service.version": PRODUCT.version, team: "a,b", "service.name": "gate" }),
    spanProcessors: [new BatchSpanProcessor({ exporter: new OTLPTraceExporter({ url }) })],
  });
  const attributes = { "http.request.method": "POST", "http.route": "/é", "http.response.status_code": 503 };
  const tracer = provider.getTracer(PRODUCT.name, PRODUCT.version);
  const span = tracer.startSpan("POST /é", { kind: SpanKind.SERVER, attributes }, extract(headers));
  span.setStatus({ code: SpanStatusCode.ERROR }).end();
  await provider.shutdown();

  const [ours, theirs] = seen.map(({ body }) => body);
  const paths = [[1, 1, 1], [1, 2, 1], ...[1, 3, 4, 5, 6, 9, 15, 16].map((field) => [...SPANS, field])];
  for (const path of paths) expect(at(ours, path), path.join()).toEqual(at(theirs, path));
  expect(at(ours, [...SPANS, 2])[0]).toHaveLength(8);
  for (const field of [7, 8]) {
    const [a, b] = [ours, theirs].map((body) => Number(at(body, [...SPANS, field])[0].readBigUInt64LE()));
    expect(Math.abs(a - b)).toBeLessThan(60e9);
  }
});

it("takes a traceparent for a sampled parent exactly where the SDK does", () => {
  const oneOf = (...values) => fc.constantFrom(...values);
  const id = (length) => oneOf(...["a", "a", "0", "A"].map((digit) => digit.repeat(length)), "a".repeat(length + 1));
  const parts = fc.tuple(
    oneOf("00", "01", "ff", "0"),
    id(32),
    id(16),
    oneOf("00", "01", "03", "02", "01-", "01-x", "1"),
  );
  const agrees = (fields) => {
    const traceparent = fields.join("-");
    const parent = trace.getSpanContext(extract({ traceparent }));
    expect(sampleSpan(traceparent, undefined, 0)?.parentId).toBe(parent?.traceFlags & 1 ? parent.spanId : undefined);
    expect(sampleSpan(traceparent, undefined, 1) === undefined).toBe(parent !== undefined && !(parent.traceFlags & 1));
  };
  fc.assert(fc.property(parts, agrees), { seed: 1, numRuns: 2000 });
});

it("sends headers and gzip, and warns of a bad entry without showing it", async () => {
  const { seen, warnings, serve, close } = await start({
    OTEL_EXPORTER_OTLP_HEADERS: "Authorization=Basic%20YQ==,x-team=a,secret",
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: "X-Team=b",
    OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
  });
  serve();
  await close();
  const headers = { authorization: "Basic YQ==", "x-team": "b", "content-encoding": "gzip" };
  expect(seen).toMatchObject([{ path: "/base/v1/traces", headers }]);
  expect(at(gunzipSync(seen[0].body), SPANS)).toHaveLength(1);
  expect(warnings).toEqual([expect.stringMatching(/^entry 3 of OTEL_EXPORTER_OTLP_HEADERS (?!.*secret)/)]);
});

it("tries again after a 503, and not after a 400", async () => {
  const answer = (response, count) => response.writeHead(count === 1 ? 503 : 400, { "retry-after": "0" }).end();
  const { seen, warnings, serve, close } = await start({}, answer);
  serve();
  await close();
  expect([seen.length, warnings]).toEqual([2, ["the collector answered 400"]]);
});

it("gives up on a silent collector", async () => {
  const { warnings, serve, close } = await start({ OTEL_EXPORTER_OTLP_TIMEOUT: "20" }, () => {});
  serve();
  await close();
  expect(warnings).toEqual(["no answer within 20 ms"]);
});

it("drops what its queue cannot hold, and says so", async () => {
  const limits = { OTEL_BSP_MAX_QUEUE_SIZE: "3", OTEL_BSP_MAX_EXPORT_BATCH_SIZE: "2" };
  const { seen, warnings, serve, close } = await start(limits);
  for (let count = 0; count < 10; count++) serve();
  await close();
  expect(seen.map(({ body }) => at(body, SPANS).length).sort()).toEqual([1, 2, 2]);
  expect(warnings).toEqual(["the queue is full"]);
});
