import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parse, stringify } from "yaml";
import { freePort, startEnvoy } from "../../scripts/lib/processes.mjs";
import { findEnvoy } from "../../scripts/lib/setup.mjs";
import { startHttpBackend, startSseBackend } from "../support/backends.js";
import { TEAM } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { inProcess } from "../support/in-process.js";
import { acls, callers } from "../support/policies.js";
import { bearer, call, request } from "../support/rpc.js";
import { atEnd, connect, run, send, startEnvoyWithoutFilter, startStack, toolNames } from "../support/stack.js";
import { tool } from "../support/tool-server.js";

const TOOLS = [
  tool("a", { readOnlyHint: true }),
  tool("b", { readOnlyHint: false }),
  tool("ab"),
  tool("ba", { readOnlyHint: true }),
];
const NAMES = TOOLS.map(({ name }) => name);
const OFFERS = {
  "tools/list": ["tools", TOOLS],
  "prompts/list": ["prompts", NAMES.map((name) => ({ name }))],
  "resources/list": ["resources", NAMES.map((name) => ({ name, uri: `${name}:a` }))],
  "resources/templates/list": ["resourceTemplates", NAMES.map((name) => ({ name, uriTemplate: `${name}:{x}/b` }))],
};

/** Gives each list in two pages. */
function build() {
  const server = new Server(
    { name: "paged", version: "1" },
    { capabilities: { tools: {}, prompts: {}, resources: {} } },
  );
  server.fallbackRequestHandler = async ({ method, params }) => {
    const [field, items] = OFFERS[method];
    return params?.cursor ? { [field]: items.slice(2) } : { [field]: items.slice(0, 2), nextCursor: "2" };
  };
  return server;
}

async function namesIn(client, method = "tools/list") {
  const list = { "tools/list": "listTools", "prompts/list": "listPrompts", "resources/list": "listResources" }[method];
  const page = (params) => client[list ?? "listResourceTemplates"](params);
  const first = await page({});
  const pages = first.nextCursor ? [first, await page({ cursor: first.nextCursor })] : [first];
  return pages.flatMap((each) => each[OFFERS[method][0]]).map(({ name }) => name);
}

const listed = (id, tools = TOOLS) => JSON.stringify({ jsonrpc: "2.0", id, result: { tools } });
const RESULT = '{ "jsonrpc":"2.0", "id":1,\n"result":{"content":[],"n":1.0,"tools":[{"name":"b"}]} }';
const JSON_TYPE = { "content-type": "application/json", etag: '"1"', "cache-control": "public, max-age=60" };
const LARGE = Array.from({ length: 3000 }, (_, n) =>
  tool(`t${n}`, { readOnlyHint: n % 2 === 0 }, {}, "x".repeat(2000)),
);
const BEHAVIOURS = {
  plain: (response) => response.writeHead(200, JSON_TYPE).end(listed(1)),
  large: (response) => response.writeHead(200, JSON_TYPE).end(listed(1, LARGE)),
  batch: (response) => response.writeHead(200, JSON_TYPE).end(`[{"jsonrpc":"2.0","id":1,"result":{}},${listed(1)}]`),
  gzip: (response) => response.writeHead(200, { ...JSON_TYPE, "content-encoding": "gzip" }).end(gzipSync(listed(1))),
  broken: (response) => response.writeHead(200, JSON_TYPE).end(listed(1).slice(0, -1)),
  refusing: (response) => response.writeHead(404, { "content-type": "text/plain" }).end("no such session"),
  open: (response) => response.writeHead(200, { "content-type": "text/event-stream" }).write(`data: ${listed(1)}\n\n`),
  result: (response) => response.writeHead(200, JSON_TYPE).end(RESULT),
};
let lastHeaders;
const scripted = await serveHttp(async (incoming, response) => {
  await text(incoming);
  lastHeaders = incoming.headers;
  BEHAVIOURS[incoming.headers.baggage ?? "plain"](response);
});
const paged = await startHttpBackend({ build });
const old = await startSseBackend(build);
const routes = [
  { path: "/paged/mcp", server: "paged", upstream: paged.url },
  { path: "/x/mcp", server: "x", upstream: `${scripted.url}/mcp`, askUpstream: false },
  { path: "/raw/mcp", server: "raw", upstream: `${scripted.url}/mcp`, askUpstream: false, filterLists: false },
  { path: "/sse", server: "old", upstream: old.url, askUpstream: false },
  { path: "/messages", server: "old", upstream: old.url.replace("sse", "messages"), askUpstream: false },
];
const config = { routes, serverAuth: TEAM, audit: { output: "none" } };
const adminPort = await freePort();
const withAdmin = (yaml) =>
  `${yaml}admin: { address: { socket_address: { address: 127.0.0.1, port_value: ${adminPort} } } }\n`;
const [envoy, standalone] = await Promise.all([
  startStack(config, { edit: withAdmin }),
  startStack(config, { standalone: true }),
]);

const LIST = request("tools/list");
const post = (url, body, behave, headers = {}) =>
  send(`${url}/x/mcp`, body, { headers: { ...bearer("reader-token"), baggage: behave, ...headers } });
const namesOf = ({ result }) => result.tools.map(({ name }) => name);
const listsCheck = async (url) =>
  JSON.parse((await run(["doctor", url, "--format", "json"])).stdout).checks.find(({ check }) => check === "lists");

describe.each([
  ["Envoy", envoy],
  ["--standalone", standalone],
])("through %s", (_name, { url }) => {
  it("each caller's client lists what it may use, page by page", async () => {
    const lists = ["reader", "admin", "guest"].map(async (who) =>
      namesIn(await connect(`${url}/paged/mcp`, `${who}-token`)),
    );
    expect(await Promise.all(lists)).toEqual([["a", "ba"], NAMES, []]);
  });

  it("so does a client of the 2024-11-05 transport", async () => {
    const client = new Client({ name: "test", version: "1" });
    await client.connect(
      new SSEClientTransport(new URL(`${url}/sse`), { requestInit: { headers: bearer("reader-token") } }),
    );
    expect(await toolNames(client).finally(() => client.close())).toEqual(["a"]);
  });

  it("a list is asked for uncompressed and kept from caches, and the server sees no mark", async () => {
    const { json, headers } = await post(url, LIST, "plain", { "accept-encoding": "gzip", "x-mcp-list-filter": "" });
    expect([namesOf(json), headers.etag, headers["cache-control"]]).toEqual([
      ["a", "ba"],
      undefined,
      expect.stringMatching(/^private, no-store/),
    ]);
    expect([lastHeaders["accept-encoding"], lastHeaders["x-mcp-list-filter"]]).toEqual(["identity", undefined]);
  });

  it("a list of 6 MB is filtered", async () => {
    expect(namesOf((await post(url, LIST, "large")).json)).toHaveLength(1500);
  });

  it("a list in a batch is filtered, even under another member's id", async () => {
    const { json } = await post(url, [request("ping"), LIST], "batch");
    expect([json[0].result, namesOf(json[1])]).toEqual([{}, ["a", "ba"]]);
  });

  it("a list that a resumed stream replays is filtered, while the stream stays open", async () => {
    const headers = {
      ...bearer("reader-token"),
      baggage: "open",
      "last-event-id": "1",
      "mcp-protocol-version": "2025-11-25",
    };
    const json = { "content-type": "application/json", baggage: "plain" };
    await fetch(`${url}/x/mcp`, { method: "POST", headers: { ...headers, ...json }, body: JSON.stringify(LIST) });
    const reader = (await fetch(`${url}/x/mcp`, { headers })).body.getReader();
    const { value } = await reader.read();
    await reader.cancel();
    expect(namesOf(JSON.parse(Buffer.from(value).toString().slice("data:".length)))).toEqual(["a", "ba"]);
  });

  it.each(["gzip", "broken"])("a %s list is refused", async (behave) => {
    expect((await post(url, LIST, behave)).json).toMatchObject({
      id: 1,
      error: { data: { reason: "list_unfilterable" } },
    });
  });

  it("a server's own refusal, and a route with filterLists off, are left alone", async () => {
    expect(await post(url, LIST, "refusing")).toMatchObject({ status: 404, text: "no such session" });
    expect((await send(`${url}/raw/mcp`, LIST, { headers: bearer("reader-token") })).text).toBe(listed(1));
  });

  it("doctor says that lists are filtered", async () => {
    expect(await listsCheck(`${url}/x/mcp`)).toMatchObject({ status: "pass" });
  });
});

it("opens no ext_proc stream for a denial or a thousand tool calls, whose results arrive byte for byte", async () => {
  const streams = async () => {
    const stats = await (await fetch(`http://127.0.0.1:${adminPort}/stats?filter=ext_proc.streams_started`)).text();
    return Number(stats.split(": ")[1]);
  };
  const before = await streams();
  const headers = {
    ...bearer("admin-token"),
    "content-type": "application/json",
    baggage: "result",
    "x-mcp-list-filter": "probe",
  };
  const bodies = new Set();
  const worker = async () => {
    for (let n = 0; n < 100; n++) {
      bodies.add(
        await (await fetch(`${envoy.url}/x/mcp`, { method: "POST", headers, body: JSON.stringify(call("b")) })).text(),
      );
    }
  };
  await Promise.all(Array.from({ length: 10 }, worker));
  expect((await post(envoy.url, call("b"), "result")).reason).toBe("acl_denied");
  expect([[...bodies], await streams()]).toEqual([[RESULT], before]);
  await post(envoy.url, LIST, "plain");
  expect(await streams()).toBe(before + 1);
});

const extProcOf = (filters) =>
  filters[1].typed_config.xds_matcher.matcher_list.matchers[0].on_match.action.typed_config.typed_config.typed_config;

/** Another Envoy before the same mcp-authz, with its bootstrap changed. */
async function envoyWith(change) {
  const edit = (yaml) => {
    const { static_resources } = parse(yaml);
    change(
      static_resources.listeners[0].filter_chains[0].filters[0].typed_config.http_filters,
      static_resources.clusters,
    );
    return stringify({ static_resources });
  };
  const other = await startEnvoy(findEnvoy(), envoy.file, envoy.authz, { edit });
  atEnd(other.stop);
  return other.url;
}

it("refuses lists while the filter is down, and goes on serving calls", async () => {
  const port = await freePort();
  const url = await envoyWith((filters, clusters) => {
    const dead = { ...structuredClone(clusters[0]), name: "dead" };
    dead.load_assignment.endpoints[0].lb_endpoints[0].endpoint.address.socket_address.port_value = port;
    clusters.push(dead);
    extProcOf(filters).grpc_service.envoy_grpc.cluster_name = "dead";
  });
  expect(await post(url, LIST, "plain")).toMatchObject({ status: 503, reason: "list_unfilterable" });
  expect((await post(url, call("a"), "result")).text).toBe(RESULT);
  expect(await listsCheck(`${url}/x/mcp`)).toMatchObject({ status: "fail" });
});

it("fails closed under an Envoy that leaves out the response's headers", async () => {
  const url = await envoyWith((filters) => {
    extProcOf(filters).processing_mode.response_header_mode = "SKIP";
  });
  const { text } = await post(url, LIST, "plain").catch(() => ({ text: "" }));
  expect(text).not.toContain("inputSchema");
});

it("goes on deciding under the bootstrap that fc80647 printed, with lists unfiltered, and doctor says so", async () => {
  const url = await startEnvoyWithoutFilter(envoy.file, envoy.authz, scripted.port);
  expect((await post(url, LIST, "plain")).text).toBe(listed(1));
  expect((await post(url, call("b"), "result", bearer("admin-token"))).text).toBe(RESULT);
  expect((await post(url, call("b"), "result")).reason).toBe("acl_denied");
  expect(await listsCheck(`${url}/x/mcp`)).toMatchObject({
    status: "warn",
    detail: expect.stringContaining("unfiltered"),
  });
});

it("lists on a direct route what the aggregator lists, under any policy", async () => {
  const configWith =
    (acl?, caller = { subject: "ana" }) =>
    () => ({
      mcpServers: { ab: { url: paged.url } },
      routes: [{ path: "/ab/mcp", server: "ab", upstream: paged.url }],
      serverAuth: { providers: ["bearer"], bearer: { tokens: { token: caller } }, acl },
    });
  const { url, reconfigure } = await inProcess(configWith(), ["check", "mcp"]);
  const sizes = new Set();
  const property = fc.asyncProperty(acls, callers, async (acl, caller) => {
    await reconfigure(configWith(acl, caller));
    const [direct, aggregated] = await Promise.all(
      ["/ab/mcp", "/servers/ab/mcp"].map((path) => connect(url + path, "token")),
    );
    for (const method of Object.keys(OFFERS)) {
      const names = await namesIn(direct, method);
      expect(names).toEqual(await namesIn(aggregated, method));
      sizes.add(names.length);
    }
    await Promise.all([direct.close(), aggregated.close()]);
  });
  await fc.assert(property, { numRuns: 40 });
  expect([...sizes]).toEqual(expect.arrayContaining([0, NAMES.length]));
});
