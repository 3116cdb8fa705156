import { request as httpRequest } from "node:http";
import { text } from "node:stream/consumers";
import { parse } from "jsonc-parser";
import { beforeAll, describe, expect, it } from "vitest";
import { checkLists } from "../../src/cli/doctor/lists.js";
import { startHttpBackend } from "../support/backends.js";
import { writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { startIssuer } from "../support/issuer.js";
import { bearer, call, initialize, request } from "../support/rpc.js";
import { connect, send, serve, toolNames } from "../support/stack.js";
import { configOf, flagsOf, LAYOUTS, lockOf, samePodConfig, secretsOf } from "./files.js";
import { startProxy } from "./proxy.js";
import { istioGateway, istioSidecar } from "./translate.js";

const post = (url, body, token, headers = {}) =>
  send(url, body, { headers: { accept: "application/json, text/event-stream", ...bearer(token), ...headers } });

const upgrade = (url, token) =>
  send(url, undefined, { headers: { connection: "upgrade", upgrade: "websocket", ...bearer(token) } });

const READERS = Array.from({ length: 24 }, (_, index) => `reader-${index}`);
const READ_RANGE = request("resources/read", { uri: "sheet://book/Sheet1!A1:B2" });
let issuer;
let replicas;
let backend;

const settings = istioGateway(LAYOUTS.istio);
const upstreams = () => ({ grpc: replicas.map(({ grpc }) => grpc), http: replicas.map(({ http }) => http) });
/** For the direct route, every path leads to its server. */
const toServer = () => ({ ...upstreams(), http: [`127.0.0.1:${backend.port}`] });
const unpatched = LAYOUTS.istio.filter(({ kind }) => kind !== "EnvoyFilter");
const open = async (at, token) => (await post(`${at}/mcp`, initialize(), token)).headers["mcp-session-id"];
const ping = async (at, token, session, headers = {}) =>
  (await post(`${at}/mcp`, request("ping"), token, { "mcp-session-id": session, ...headers })).status;

// The shipped configuration and flags, with a backend, static tokens, and nothing that is not on loopback.
beforeAll(async () => {
  issuer = await startIssuer();
  const config = parse(configOf(LAYOUTS.istio).replace("https://sso.example.com", issuer.url));
  const tokens = READERS.map((subject) => [subject, { subject, roles: ["mcp-readers"] }]);
  config.serverAuth.providers.push("bearer");
  config.serverAuth.bearer = { tokens: Object.fromEntries(tokens) };
  backend = await startHttpBackend();
  const tool_acl = { read: ["echo"], write: ["get-sum"] };
  config.mcpServers.e = { url: backend.url, tool_acl };
  config.routes = [{ path: "/direct/mcp", server: "direct", upstream: backend.url, tool_acl }];
  config.store = { url: "memory:" };
  const options = { args: flagsOf(LAYOUTS.istio), env: secretsOf(LAYOUTS.istio) };
  config.serverAuth.toolLock = await lockOf(config, options.env);
  replicas = await Promise.all([1, 2].map(() => serve(writeConfig(config), options)));
});

describe("two replicas behind an Istio gateway", () => {
  let url;
  beforeAll(async () => {
    url = await startProxy(settings, upstreams());
  });

  it("allows, denies and challenges, and serves discovery to anyone", async () => {
    const reader = await connect(`${url}/mcp`, READERS[0]);
    const message = "é".repeat(200_000);
    expect((await reader.callTool({ name: "e__echo", arguments: { message } })).content[0].text).toContain(message);
    expect((await post(`${url}/mcp`, call("e__get-sum"), READERS[0])).reason).toBe("acl_denied");
    const { status, headers } = await send(`${url}/mcp`, initialize());
    expect(status).toBe(401);
    const metadata = new URL(/resource_metadata="(.*?)"/.exec(headers["www-authenticate"])[1]);
    expect((await send(url + metadata.pathname)).json.resource).toBe("https://mcp.example.com/mcp");
  });

  it("refuses a name that is not UTF-8, and a body over the limit", async () => {
    const mangled = Buffer.from(JSON.stringify(call("e__echo\xff")), "latin1");
    expect(await post(`${url}/mcp`, mangled, READERS[0])).toMatchObject({ status: 400, reason: "invalid_utf8" });
    const large = call("e__echo", { message: "x".repeat(4 * 2 ** 20) });
    expect((await post(`${url}/mcp`, large, READERS[0])).status).toBe(413);
  });

  it("refuses a WebSocket, whose messages Check would never see", async () => {
    expect(await upgrade(`${url}/mcp`, READERS[0])).toMatchObject({ status: 400, reason: "upgrade_refused" });
  });

  it("keeps each caller on the replica that has its session, whatever subject it claims", async () => {
    for (const token of READERS) {
      const session = await open(url, token);
      for (const claimed of READERS.slice(0, 3)) {
        expect(await ping(url, token, session, { "x-mcp-subject": claimed })).toBe(200);
      }
    }
  });

  it("spreads callers over both replicas", async () => {
    const named = await Promise.all(["a", "b"].map((name) => serveHttp((_incoming, response) => response.end(name))));
    const at = await startProxy(settings, { ...upstreams(), http: named.map(({ port }) => `127.0.0.1:${port}`) });
    const replies = await Promise.all(READERS.map((token) => post(`${at}/mcp`, request("ping"), token)));
    expect(new Set(replies.map((reply) => reply.text))).toEqual(new Set(["a", "b"]));
  });

  it("loses sessions without the hash", async () => {
    const at = await startProxy({ ...settings, cluster: { lb_policy: "ROUND_ROBIN" } }, upstreams());
    const session = await open(at, READERS[0]);
    expect([await ping(at, READERS[0], session), await ping(at, READERS[0], session)]).toEqual([404, 200]);
  });

  it("answers 503 while no Check does", async () => {
    const gone = await serveHttp(() => undefined);
    await gone.close();
    const at = await startProxy(settings, { ...upstreams(), grpc: [`127.0.0.1:${gone.port}`] });
    expect((await post(`${at}/mcp`, initialize(), READERS[0])).status).toBe(503);
  });

  it("filters a direct route's lists, and serves a URI with a !", async () => {
    const at = `${await startProxy(settings, toServer())}/direct/mcp`;
    const names = await toolNames(await connect(at, READERS[0]));
    expect([names.includes("echo"), names.includes("get-sum")]).toEqual([true, false]);
    expect(await checkLists(at)).toMatchObject({ status: "pass" });
    expect(await post(at, call("get-sum"), READERS[0])).toMatchObject({ reason: "acl_denied" });
    await post(at, READ_RANGE, READERS[0]);
    expect(backend.seen.some(({ body }) => body === JSON.stringify(READ_RANGE))).toBe(true);
    backend.seen.length = 0;
  });

  it("has doctor warn where the patch was not applied, and decides calls all the same", async () => {
    const at = `${await startProxy(istioGateway(unpatched), toServer())}/direct/mcp`;
    expect(await checkLists(at)).toMatchObject({ status: "warn", fix: expect.stringContaining("patch") });
    expect((await post(at, call("get-sum"), READERS[0])).reason).toBe("acl_denied");
    const { reason } = await post(at, READ_RANGE, READERS[0]);
    expect(reason).toBeUndefined();
    backend.seen.length = 0;
  });

  it("ends an upload that does not finish, and not a response that takes longer", async () => {
    expect(settings.manager.request_timeout).toBe("60s");
    const slow = await serveHttp((_incoming, response) => setTimeout(() => response.end("late"), 400));
    const hasty = { ...settings, manager: { ...settings.manager, request_timeout: "0.2s" } };
    const at = await startProxy(hasty, { ...upstreams(), http: [`127.0.0.1:${slow.port}`] });
    const unfinished = new Promise((resolve, reject) => {
      const options = { method: "POST", headers: { "content-length": 100 }, agent: false };
      httpRequest(`${at}/mcp`, options, ({ statusCode }) => resolve(statusCode))
        .on("error", reject)
        .write("{");
    });
    expect((await post(`${at}/mcp`, request("ping"), READERS[0])).text).toBe("late");
    expect(await unfinished).toBe(408);
  });

  it("neither repeats a request that got a 503 nor moves its caller to another replica", async () => {
    const reached = [];
    const failing = (name) =>
      serveHttp((_incoming, response) => response.writeHead(503).end(String(reached.push(name))));
    const servers = await Promise.all(["a", "b"].map(failing));
    const at = await startProxy(settings, { ...upstreams(), http: servers.map(({ port }) => `127.0.0.1:${port}`) });
    for (let count = 0; count < 8; count++) await post(`${at}/mcp`, request("ping"), READERS[0]);
    expect(reached).toEqual(Array(8).fill(reached[0]));
  });
});

describe("one replica of two killed", () => {
  let aggregator;
  let reader;
  // A proxy for each kind of request, so that each is the first to meet the dead replica.
  beforeAll(async () => {
    aggregator = await startProxy(settings, upstreams());
    await Promise.all(READERS.slice(0, 8).map((token) => open(aggregator, token)));
    reader = await connect(`${await startProxy(settings, toServer())}/direct/mcp`, READERS[0]);
    await replicas[1].stop("SIGKILL");
  });

  it("fails no request", async () => {
    const lists = Promise.all(READERS.map(() => toolNames(reader)));
    const pings = Promise.all(
      READERS.map(async (token) => ping(aggregator, token, (await open(aggregator, token)) ?? "")),
    );
    expect(await pings).toEqual(READERS.map(() => 200));
    for (const names of await lists) expect([names.includes("echo"), names.includes("get-sum")]).toEqual([true, false]);
  });
});

describe("Check in the server's own pod", () => {
  const seen = [];
  let url;
  let unmerged;
  let authz;
  let token;
  beforeAll(async () => {
    const server = await serveHttp(async (incoming, response) => {
      const body = await text(incoming);
      // Check's own question about the tools does not come through Envoy.
      if (incoming.headers["x-forwarded-proto"]) seen.push({ path: incoming.url, headers: incoming.headers, body });
      response.end();
    });
    const config = samePodConfig(issuer.url, server.url);
    authz = await serve(writeConfig(config), { args: flagsOf(LAYOUTS.samePod) });
    const upstreams = { grpc: [authz.grpc], http: [`127.0.0.1:${server.port}`] };
    url = await startProxy(istioSidecar(LAYOUTS.samePod), upstreams);
    unmerged = await startProxy(istioSidecar(LAYOUTS.samePod, {}), upstreams);
    token = await issuer.sign({ aud: "https://mcp.example.com/mcp", groups: ["mcp-readers"] });
  });

  it("hands the server the caller's name, and neither the token nor a claimed name", async () => {
    await post(`${url}/mcp`, call("list_issues"), token, { "x-mcp-subject": "root", x_mcp_subject: "root" });
    const [{ headers }, ...others] = seen.splice(0);
    expect(others).toEqual([]);
    expect([headers["x-mcp-subject"], headers.x_mcp_subject, headers.authorization]).toEqual([
      "ana",
      undefined,
      undefined,
    ]);
  });

  it("lets no write, stranger or other path reach the server", async () => {
    expect((await post(`${url}/mcp`, call("delete_issue"), token)).reason).toBe("acl_denied");
    expect((await post(`${url}//./mcp`, call("delete_issue"), token)).reason).toBe("acl_denied");
    expect((await send(`${url}/mcp`, call("list_issues"))).status).toBe(401);
    for (const path of ["/mcp%2F", "/admin", "/token"]) await post(url + path, call("list_issues"), token);
    expect(seen.splice(0)).toEqual([]);
  });

  it("lets no WebSocket reach the server", async () => {
    expect(await upgrade(`${url}/mcp`, token)).toMatchObject({ status: 400, reason: "upgrade_refused" });
    expect(seen.splice(0)).toEqual([]);
  });

  it("refuses doubled slashes in a mesh that keeps Istio's default of not merging them", async () => {
    for (const path of ["//mcp", "/mcp//", "/.well-known/oauth-protected-resource//mcp"]) {
      expect((await post(unmerged + path, call("list_issues"), token)).reason).toBe("ambiguous_path");
    }
    expect(seen.splice(0)).toEqual([]);
    await post(`${unmerged}/mcp`, call("list_issues"), token);
    expect(seen.splice(0)).toMatchObject([{ path: "/mcp" }]);
  });

  it("takes the peer from the connection, and not from X-Forwarded-For", async () => {
    await send(`${url}/mcp`, undefined, { headers: { "x-forwarded-for": "192.0.2.7", "x-request-id": "forwarded" } });
    const record = await authz.until(() => authz.lines.find((line) => line.includes('"request_id":"forwarded"')));
    expect(JSON.parse(record).peer).toBe("127.0.0.1");
  });

  it("answers 503 once Check has stopped", async () => {
    await authz.stop();
    expect((await post(`${url}/mcp`, call("list_issues"), token)).status).toBe(503);
    expect(seen).toEqual([]);
  });
});
