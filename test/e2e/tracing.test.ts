import { buffer } from "node:stream/consumers";
import { expect, it } from "vitest";
import { editBootstrap } from "../../scripts/lib/bootstrap.mjs";
import { freePort } from "../../scripts/lib/processes.mjs";
import { ProtobufReader } from "../../src/base/protobuf.js";
import { stdioPuppet } from "../support/backends.js";
import { TEAM, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { bearer, call } from "../support/rpc.js";
import { run, send, startStack } from "../support/stack.js";

/** Every message at a path of field numbers. */
function* at(reader, [field, ...rest]) {
  while (reader.seek(field)) yield* rest.length > 0 ? at(reader.message(), rest) : [reader.bytes()];
}

/** The spans of an OTLP `ExportTraceServiceRequest`. */
function spansOf(bytes) {
  return [...at(new ProtobufReader(bytes), [1, 2, 2])].map((span) => {
    const field = (from, ...path) => [...at(new ProtobufReader(from), path)][0];
    const attributes = [...at(new ProtobufReader(span), [9])].map((pair) =>
      [field(pair, 1), field(pair, 2, 1)].map(String),
    );
    const [trace, id, parent] = [1, 2, 4].map((number) => field(span, number)?.toString("hex"));
    return { trace, id, parent, name: String(field(span, 5)), ...Object.fromEntries(attributes) };
  });
}

async function startCollector() {
  const bodies = [];
  const server = await serveHttp(async (request, response) => {
    bodies.push(await buffer(request));
    response.end();
  });
  return { ...server, bodies, spans: () => bodies.flatMap(spansOf) };
}

const config = { mcpServers: { s: stdioPuppet }, serverAuth: TEAM };
const [TRACE, CLIENT_SPAN] = ["0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"];
const traced = (url, flags = "01", trace = TRACE) =>
  send(`${url}/mcp?key=hidden`, call("s__say", { word: "hidden" }), {
    headers: { ...bearer("reader-token"), traceparent: `00-${trace}-${CLIENT_SPAN}-${flags}` },
  });

it("continues the spans of an Envoy that traces", async () => {
  const collector = await startCollector();
  const edit = editBootstrap((manager, { static_resources: { clusters } }) => {
    const address = { socket_address: { address: "127.0.0.1", port_value: Number(new URL(collector.url).port) } };
    const endpoints = [{ lb_endpoints: [{ endpoint: { address } }] }];
    clusters.push({ name: "otlp", load_assignment: { cluster_name: "otlp", endpoints } });
    const http_service = { http_uri: { uri: `${collector.url}/v1/traces`, cluster: "otlp", timeout: "5s" } };
    const typed_config = { "@type": "type.googleapis.com/envoy.config.trace.v3.OpenTelemetryConfig", http_service };
    manager.tracing = { provider: { name: "envoy.tracers.opentelemetry", typed_config } };
  });
  const { url } = await startStack(config, { edit, env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url } });
  await traced(url);
  const find = (key, value) => collector.spans().find((span) => span[key] === value);
  const parentOf = (name) => find("name", name) && find("id", find("name", name).parent)?.name;
  await expect
    .poll(() => [parentOf("decision"), parentOf("POST /mcp")])
    .toEqual([expect.stringContaining("Authorization.Check"), "ingress"]);
  expect(find("name", "decision")).toMatchObject({
    trace: TRACE,
    "mcp_authz.decision": "allow",
    "mcp_authz.tool": "say",
  });
});

it("else continues the client's, if that is sampled, holds no secret, and flushes at shutdown", async () => {
  const collector = await startCollector();
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_SERVICE_NAME: "our-gate" };
  const { url, authz } = await startStack(config, { env });
  await traced(url, "00", "1".repeat(32));
  await traced(url);
  await authz.stop();
  expect(collector.spans()).toMatchObject(
    ["decision", "POST /mcp"].map((name) => ({ name, trace: TRACE, parent: CLIENT_SPAN })),
  );
  expect(collector.bodies.join()).toContain("our-gate");
  expect(collector.bodies.join()).not.toMatch(/hidden|reader-token/);
});

it("decides as ever when the collector is down, and refuses an endpoint that is no URL", async () => {
  const { url, authz } = await startStack(config, {
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}` },
  });
  expect((await traced(url)).json.result).toBeDefined();
  await expect.poll(() => authz.lines.join()).toContain("spans could not be exported");
  const refused = await run(["serve", "--config", writeConfig(config)], {
    OTEL_EXPORTER_OTLP_ENDPOINT: "collector:4318",
  });
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("OTLP") });
});
