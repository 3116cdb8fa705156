// Tries to carry an MCP message to a server on the paths that need no credential.
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, it } from "vitest";
import { CONSOLE_PAGES, oauthPaths } from "../../src/config/public-paths.js";
import { call } from "../support/rpc.js";
import { send } from "../support/stack.js";

export const ISSUER = "https://mcp.example.com";
export const METADATA = "/.well-known/oauth-protected-resource";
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
export const FORM = "application/x-www-form-urlencoded";
/** Ways to carry the one message, each of which some server or framework reads. */
export const CARRIERS = [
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

export const seen = [];
/** Like the Go SDK's bare handler, it answers on any path. */
export async function record(incoming, response) {
  const body = await buffer(incoming);
  if (incoming.headers["x-test"]) seen.push({ url: incoming.url, headers: incoming.headers, body });
  response.end();
}

export function attempt(url, { host, path, method, carrier = {}, isChunked = false, query = "", headers = {} }) {
  const length = carrier.body === undefined ? {} : { "content-length": Buffer.byteLength(carrier.body) };
  return send(url + path + query, carrier.body, {
    method,
    // Over TLS, whatever host the request names.
    servername: new URL(ISSUER).hostname,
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

/** Defines the tests of a proxy that asks Check, and then sends every path to `record`. */
export function carriesNothing(proxyUrl: () => string) {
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
      const each = (method) => attempt(proxyUrl(), { host: "mcp.example.com", path, method, carrier: CARRIERS[0] });
      await Promise.all(METHODS.map(each));
    }
    await attempt(proxyUrl(), { host: "mcp.example.com", path: METADATA, method: "GET" });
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
        await attempt(proxyUrl(), drawn);
        expectNothingCarried();
      }),
      { numRuns: 400 },
    );
  });
}
