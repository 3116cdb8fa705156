import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { parse } from "jsonc-parser";
import { beforeAll, describe, expect, it } from "vitest";
import { CONSOLE_PAGES, oauthPaths } from "../../src/config/public-paths.js";
import { TEAM, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { startIssuer } from "../support/issuer.js";
import { oauthAuth } from "../support/oauth.js";
import { bearer, call, request } from "../support/rpc.js";
import { send, serve, startStack } from "../support/stack.js";
import { flagsOf, LAYOUTS, samePodConfig } from "./files.js";
import { startProxy } from "./proxy.js";
import { envoyGateway, istioGateway, istioSidecar } from "./translate.js";

const ISSUER = "https://mcp.example.com";
const METADATA = "/.well-known/oauth-protected-resource";
const MCP_PATHS = ["/mcp", "/mcp/sse", "/servers/e/mcp", "/tools/mcp", "/api", "/api/tokens"];
const PATHS = [
  ...oauthPaths({ issuerUrl: ISSUER }).keys(),
  ...[...CONSOLE_PAGES, "/login"].map((page) => `/console${page}`),
  ...["", ...MCP_PATHS].map((path) => METADATA + path),
  "/tools/mcp/.well-known/openid-configuration",
  "/api/openapi.json",
  ...MCP_PATHS,
];
const METHODS = ["GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE", "TRACE"];

const MESSAGE = JSON.stringify(call("wipe"));
const FORM = "application/x-www-form-urlencoded";
/** Ways to carry the one message, each of which some server or framework reads. */
const CARRIERS = [
  { body: MESSAGE },
  { body: `[${MESSAGE}]` },
  { body: MESSAGE, headers: { "content-type": FORM } },
  { body: `\ufeff ${MESSAGE} trailing` },
  { body: `a=b\n${MESSAGE}`, headers: { "content-type": FORM } },
  { body: MESSAGE.replace('"method"', '"M\\u0065thod"').replace("jsonrpc", "JSONRPC") },
  { body: MESSAGE.replace('"method":', '"method\\u0000" :').replace('"jsonrpc":"2.0",', "") },
  { body: Buffer.from(MESSAGE, "utf16le") },
  { body: MESSAGE.replaceAll('"', "+ACI-"), headers: { "content-type": "application/json; charset=utf-7" } },
  { body: gzipSync(MESSAGE, { level: 0 }), headers: { "content-encoding": "gzip" } },
  { body: "jsonrpc=2.0&id=1&%6dethod=tools/call&params[name]=wipe", headers: { "content-type": FORM } },
  { body: undefined },
];

const seen = [];
/** Like the Go SDK's bare handler, it answers on any path. */
const server = await serveHttp(async (incoming, response) => {
  const body = await buffer(incoming);
  if (incoming.headers["x-test"]) seen.push({ url: incoming.url, headers: incoming.headers, body });
  response.end();
});
const issuer = await startIssuer();
const config = {
  mcpServers: { e: { url: server.url } },
  routes: [{ host: "tools.example.com", path: "/tools/mcp", server: "tools", upstream: server.url }],
  serverAuth: oauthAuth(ISSUER),
  console: { enabled: true },
  store: { url: "memory:" },
};

/** The worst that a proxy can do: it asks Check, and then sends every host and path to the server. */
async function allToServer(settings, file, args = []) {
  const { grpc } = await serve(file, { args });
  return startProxy(settings, { grpc: [grpc], http: [`127.0.0.1:${server.port}`] });
}

/** The harder case, in which discovery is left to the server. */
const samePod = () =>
  parse(samePodConfig(issuer.url, server.url).replace('"answerDiscovery": true', '"answerDiscovery": false'));
const startSamePod = (changes = {}, args = flagsOf(LAYOUTS.samePod)) =>
  allToServer(istioSidecar(LAYOUTS.samePod), writeConfig({ ...samePod(), ...changes }), args);

function attempt(url, { host, path, method, carrier = {}, isChunked = false, query = "", headers = {} }) {
  const length = carrier.body === undefined ? {} : { "content-length": Buffer.byteLength(carrier.body) };
  return send(url + path + query, carrier.body, {
    method,
    headers: {
      host,
      "x-test": "1",
      "mcp-session-id": "theirs",
      "last-event-id": "1",
      ...(isChunked ? { "transfer-encoding": "chunked" } : length),
      ...carrier.headers,
      ...headers,
    },
  });
}

describe.each([
  ["in the server's pod", startSamePod],
  ["behind an Istio gateway", () => allToServer(istioGateway(LAYOUTS.istio), writeConfig(config))],
  ["behind Envoy Gateway", () => allToServer(envoyGateway(LAYOUTS.envoyGateway), writeConfig(config))],
  [
    "behind the printed bootstrap",
    async () => {
      const edit = (yaml) => yaml.replace("cluster: mcp_authz_http", "cluster: route_0");
      return (await startStack(config, { edit })).url;
    },
  ],
])("with no credential, %s", (_name, startLayout) => {
  let url;
  beforeAll(async () => {
    url = await startLayout();
  });

  function expectNothingCarried() {
    const arrived = seen.splice(0);
    const carrying = arrived.filter(
      ({ url, headers, body }) =>
        body.length > 0 || headers["mcp-session-id"] || headers["last-event-id"] || url.includes("theirs"),
    );
    expect(carrying).toEqual([]);
    return arrived.length;
  }

  it("no method carries a message on any path", async () => {
    for (const path of PATHS) {
      const each = (method) => attempt(url, { host: "mcp.example.com", path, method, carrier: CARRIERS[0] });
      await Promise.all(METHODS.map(each));
    }
    await attempt(url, { host: "mcp.example.com", path: METADATA, method: "GET" });
    expect(expectNothingCarried()).toBe(1);
  });

  it("no spelling of a message or a session gets through", async () => {
    const attempts = fc.record({
      host: fc.constantFrom("mcp.example.com", "tools.example.com", "TOOLS.example.com.:443", "other.example.com"),
      path: fc.oneof(fc.constantFrom(...PATHS), fc.constantFrom("/token", "/register", "/authorize", "/console")),
      method: fc.oneof(fc.constantFrom(...METHODS), fc.constant("POST")),
      carrier: fc.constantFrom(...CARRIERS),
      isChunked: fc.boolean(),
      query: fc.constantFrom("", "", "?sessionId=theirs", "?session_id=theirs"),
    });
    await fc.assert(
      fc.asyncProperty(attempts, async (drawn) => {
        await attempt(url, drawn);
        expectNothingCarried();
      }),
      { numRuns: 400 },
    );
  });
});

describe("a host that a direct route names", () => {
  let url;
  beforeAll(async () => {
    url = await allToServer(istioGateway(LAYOUTS.istio), writeConfig(config));
  });
  const reasonAt = async (host, path, method = "GET", carrier = undefined) =>
    (await attempt(url, { host, path, method, carrier, headers: { ...bearer("admin-token"), "mcp-session-id": "" } }))
      .reason;
  const grant = { body: "grant_type=refresh_token", headers: { "content-type": FORM } };

  it("has only its routes and their discovery", async () => {
    for (const path of ["/token", "/register", "/authorize", "/console", "/api/tokens", "/mcp", "/servers/e/mcp"]) {
      expect(await reasonAt("tools.example.com", path, "POST", grant)).toBe("unknown_route");
    }
    expect(await reasonAt("tools.example.com", `${METADATA}/mcp`)).toBe("unknown_route");
    for (const path of ["/tools/mcp", METADATA, `${METADATA}/tools/mcp`]) {
      expect(await reasonAt("tools.example.com", path)).toBeUndefined();
    }
  });

  it("leaves the authorization server on its own host, where a token buys no message a way to the server", async () => {
    expect(await reasonAt("mcp.example.com", "/token", "POST", grant)).toBeUndefined();
    expect(await reasonAt("mcp.example.com", "/api/tokens", "POST", CARRIERS[0])).toBe("unexpected_body");
  });
});

describe.each([
  ["at /mcp, with Check alone", "/mcp", ["--only", "check"]],
  ["at /mcp, with all parts", "/mcp", []],
  ["elsewhere, with Check alone", "/issues", ["--only", "check"]],
  ["elsewhere, with all parts", "/issues", []],
])("a direct route %s", (_name, path, args) => {
  it("has its sessions reached on no path of the aggregator", async () => {
    const changes = { mcpServers: { issues: { url: server.url } }, routes: [{ path, server: "issues" }] };
    const url = await startSamePod({ ...changes, serverAuth: TEAM }, args);
    const as = (token, rest) => attempt(url, { host: "mcp.example.com", headers: bearer(token), ...rest });
    seen.length = 0;
    await as("reader-token", { path, method: "POST", carrier: { body: JSON.stringify(request("ping")) } });
    expect(seen.splice(0)).toHaveLength(1);
    for (const other of ["/mcp", "/mcp/sse", "/servers/issues/mcp"]) {
      for (const method of ["DELETE", "GET"]) {
        expect((await as("admin-token", { path: other, method })).status).toBeGreaterThan(400);
      }
    }
    expect(seen).toEqual([]);
  });
});
