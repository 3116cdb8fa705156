import { text } from "node:stream/consumers";
import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { createAuthorizer } from "../../src/index.js";
import { ToolClasses } from "../../src/policy/tool-classes.js";
import { Backends } from "../../src/service/backends.js";
import { createLogger } from "../../src/telemetry/log.js";
import { Metrics } from "../../src/telemetry/metrics.js";
import { startFixture } from "../fixture/server.mjs";
import { load, TEAM, tempFolder } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { bearer, call } from "../support/rpc.js";
import { startToolServer, tool } from "../support/tool-server.js";

const READ = { readOnlyHint: true };
const WRITE = { readOnlyHint: false };
const routeTo = (upstream, path = "/s") => ({ path, server: "s", upstream });

vi.stubEnv("MCP_CONFIG_DIR", tempFolder());
afterEach(() => vi.useRealTimers());

/** The catalog of a Check that runs apart. */
async function follow(written) {
  const { config } = load(written);
  const backends = new Backends(["check"], createLogger("silent"), new Metrics());
  onTestFinished(() => backends.close());
  await backends.load(config);
  await backends.follow(config);
  const classes = new ToolClasses(config, backends);
  return { backends, classOf: (name) => classes.of("s", name).class };
}

const status = (code) => (_message, response) => response.writeHead(code).end();
const sending = (type, body) => (_message, response) => response.setHeader("content-type", type).end(body);
const rpc = (outcome) => (message, response) =>
  sending("application/json", JSON.stringify({ jsonrpc: "2.0", id: message.id, ...outcome }))(message, response);
const mock = (reply) =>
  serveHttp(async (request, response) => reply(JSON.parse((await text(request)) || "{}"), response));

describe("an upstream that lists no tools", () => {
  it.each([
    ["answers 401", status(401)],
    ["answers 403", status(403)],
    ["answers 404", status(404)],
    ["answers 202", status(202)],
    ["serves a page", sending("text/html", "<p>Log in")],
    ["serves other JSON", sending("application/json", '{"ok":true}')],
    ["has an empty result for everything", rpc({ result: {} })],
    ["knows no method", rpc({ error: { code: -32601, message: "Method not found" } })],
    ["asks for a key in an error", rpc({ error: { code: -32001, message: "Missing API key" } })],
  ])("leaves them to their names if it %s", async (_what, reply) => {
    const { classOf } = await follow({ routes: [routeTo((await mock(reply)).url)] });
    await vi.waitFor(() => expect([classOf("get_item"), classOf("drop_item")]).toEqual(["read", "write"]), 4000);
  });

  it.each([
    ["answers 503", status(503)],
    ["answers 429", status(429)],
    ["has an internal error", rpc({ error: { code: -32603, message: "Still starting" } })],
    ["hangs up", (_message, response) => response.destroy()],
    ["never answers", () => undefined],
  ])("has no read tool, and does not hold up the start, if it %s", async (_what, reply) => {
    const { url } = await mock(reply);
    const startedAt = performance.now();
    const { classOf } = await follow({ routes: [routeTo(url)] });
    expect(performance.now() - startedAt).toBeLessThan(5000);
    expect(classOf("get_item")).toBe("ambiguous");
  });
});

it.each(["legacy", "modern"])("hears an upstream that speaks only the %s revision", async (era) => {
  const fixture = await startFixture({ eras: [era] });
  onTestFinished(fixture.close);
  const { backends, classOf } = await follow({ routes: [routeTo(fixture.url)] });
  await vi.waitUntil(() => backends.tool("s", "test_simple_text"), 4000);
  expect(classOf("get_unlisted")).toBe("ambiguous");
});

it("follows an announced change long before the next tools/list is due", async () => {
  const server = await startToolServer([tool("get_item", READ)]);
  const { classOf } = await follow({ routes: [routeTo(server.url)] });
  await vi.waitUntil(() => server.seen.some(({ method }) => method === "GET"), 4000);
  expect(classOf("get_item")).toBe("read");
  server.tools = [tool("get_item", WRITE)];
  await server.announce();
  await vi.waitFor(() => expect(classOf("get_item")).toBe("write"), 4000);
});

it("asks about an unlisted tool before a decision, at a bounded rate, and never about a listed one", async () => {
  const server = await startToolServer([tool("get_item", READ)]);
  const { backends, classOf } = await follow({ routes: [routeTo(server.url)] });
  const questions = () => server.seen.filter(({ body }) => body.includes("tools/list")).length;
  server.tools = [...server.tools, tool("weather", READ)];
  await vi.waitFor(async () => {
    await backends.learn("s", "weather");
    expect(classOf("weather")).toBe("read");
  }, 4000);
  expect(backends.learn("s", "weather")).toBeUndefined();
  const before = questions();
  for (let n = 0; n < 200; n++) await backends.learn("s", `get_${n}`);
  expect(questions() - before).toBeLessThan(3);
});

it("opens a new session where the upstream has forgotten its own", async () => {
  const server = await startToolServer([]);
  const { backends, classOf } = await follow({ routes: [routeTo(server.url)] });
  server.sessions.clear();
  server.tools = [tool("weather", READ)];
  await vi.waitUntil(() => backends.learn("s", "weather")?.then(() => true), 4000);
  await vi.waitFor(() => expect(classOf("weather")).toBe("read"));
});

it("stops believing a list that it cannot confirm for 30 s, and does not fall back on names", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  let reply = rpc({ result: { protocolVersion: "2025-11-25", capabilities: {}, tools: [tool("get_item", READ)] } });
  const { url } = await mock((message, response) => (message.id ? reply : status(202))(message, response));
  const { backends, classOf } = await follow({ routes: [routeTo(url)] });
  reply = status(401);
  vi.advanceTimersByTime(10_000);
  await backends.learn("s", "unlisted");
  vi.advanceTimersByTime(19_000);
  expect(classOf("get_item")).toBe("read");
  vi.advanceTimersByTime(1000);
  expect(classOf("get_item")).toBe("ambiguous");
});

it("takes the stricter account where two upstreams share a server name", async () => {
  const first = await startToolServer([tool("get_a", READ), tool("get_b", WRITE), tool("get_c", READ)]);
  const second = await startToolServer([tool("get_a", WRITE), tool("get_b", READ), tool("get_c", READ)]);
  const { classOf } = await follow({ routes: [routeTo(first.url), routeTo(second.url, "/t")] });
  expect(["get_a", "get_b", "get_c"].map(classOf)).toEqual(["write", "write", "read"]);
});

it("sends an entry's credential to that entry's URL alone", async () => {
  const own = await startToolServer([]);
  const other = await startToolServer([]);
  await follow({
    mcpServers: { s: { url: own.url, headers: { "x-key": "secret" } } },
    routes: [routeTo(own.url), routeTo(other.url, "/t")],
  });
  const keysAt = ({ seen }) => [...new Set(seen.map(({ headers }) => headers["x-key"]))];
  expect([keysAt(own), keysAt(other)]).toEqual([["secret"], [undefined]]);
});

it("ends its session with an upstream whose route is removed", async () => {
  const server = await startToolServer([tool("get_item", READ)]);
  const { backends } = await follow({ routes: [routeTo(server.url)] });
  await backends.follow(load({}).config);
  expect(backends.tool("s", "get_item")).toBeUndefined();
  await vi.waitUntil(() => server.seen.some(({ method }) => method === "DELETE"), 4000);
});

it("the library follows a server of mcpServers, behind a route with no upstream", { timeout: 70_000 }, async () => {
  const port = await freePort();
  const config = {
    mcpServers: { s: { url: `http://127.0.0.1:${port}/mcp`, idle_timeout: "1s" } },
    routes: [routeTo(undefined)],
    serverAuth: TEAM,
    audit: { output: "none" },
  };
  const authorizer = await createAuthorizer({ config, logLevel: "silent" });
  onTestFinished(() => authorizer.close());
  const headers = { ...bearer("reader-token"), "content-type": "application/json" };
  const request = { method: "POST", host: "h", path: "/s", headers, peer: "127.0.0.1" };
  const reason = async () => (await authorizer.decide({ ...request, body: JSON.stringify(call("get_item")) })).reason;
  const inTime = { timeout: 30_000, interval: 250 };
  expect(await reason()).toBe("upstream_unavailable");
  const server = await startToolServer([tool("get_item", READ)], port);
  await vi.waitFor(async () => expect(await reason()).toBe("allowed"), inTime);
  server.tools = [tool("get_item", WRITE)];
  await vi.waitFor(async () => expect(await reason()).toBe("acl_denied"), inTime);
});
