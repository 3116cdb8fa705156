import { join } from "node:path";
import { Readable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { expect, it } from "vitest";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { startHttpBackend } from "../support/backends.js";
import { talker } from "../support/clients.js";
import { TEAM, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { oauthAuth } from "../support/oauth.js";
import { puppet } from "../support/puppet.mjs";
import { bearer, call, initialize, request } from "../support/rpc.js";
import { connect, run, send, serve, startStack, toolNames } from "../support/stack.js";

const unruly = { command: process.execPath, args: [join(ROOT, "test", "support", "unruly.mjs")] };
const own = { ...unruly, connection: "user" };
const web = await startHttpBackend({ build: puppet });
const flood = await serveHttp((_request, response) => {
  response.writeHead(200, { "content-type": "application/json" });
  Readable.from(Array(80).fill(Buffer.alloc(2 ** 20, " "))).pipe(response, { end: false });
});
const unreached = await serveHttp((_request, response) => response.end());
const { url, authz } = await startStack((url) => ({
  mcpServers: {
    shared: unruly,
    logging: unruly,
    tasking: unruly,
    flood: { url: flood.url },
    own,
    web: { url: web.url },
    broken: { url: unreached.url, headers: { "X-Key": "hidden\nline" } },
  },
  console: { enabled: true, roles: { "mgmt.admin": ["admin"] } },
  serverAuth: oauthAuth(url),
}));
const post = (path, token, body?, headers = {}) =>
  send(url + path, body, { headers: { ...bearer(token), ...headers } });

async function openSession(token, capabilities = {}) {
  const { headers } = await post("/mcp", token, initialize(undefined, capabilities));
  return { "mcp-session-id": headers["mcp-session-id"], accept: "application/json, text/event-stream" };
}

it("a tool is classed as the user's own process describes it", async () => {
  const reader = await talker(`${url}/mcp`, "reader-token");
  expect([await reader.say("own__shifty"), await reader.say("own__turn")]).toEqual(["ran", "turned"]);
  await expect.poll(() => toolNames(reader)).not.toContain("own__shifty");
  await expect(reader.say("own__shifty")).rejects.toThrow("denied");
});

it("and is held to the lock as that process describes it", async () => {
  const file = writeConfig({ mcpServers: { own }, serverAuth: { ...TEAM, toolLock: "tools.lock.json" } });
  await run(["tools", "lock", "--config", file]);
  const admin = await talker(`http://${(await serve(file, { args: ["--standalone"] })).http}/mcp`, "admin-token");
  expect([await admin.say("own__shifty"), await admin.say("own__turn")]).toEqual(["ran", "turned"]);
  await expect.poll(() => toolNames(admin)).not.toContain("own__shifty");
  await expect(admin.say("own__shifty")).rejects.toThrow("awaits review");
});

it.each([
  { method: "notifications/resources/updated", params: { uri: { toString: 0 } } },
  { method: "notifications/tasks/status", params: { taskId: { toString: 0 } } },
  { id: { toString: 0 }, error: { message: { toString: 0 } } },
])("the process outlives a backend's %j", async (message) => {
  const client = await talker(`${url}/mcp`, "admin-token");
  expect([await client.say("shared__emit", message), await client.say("shared__shifty")]).toEqual(["sent", "ran"]);
});

it("a client's malformed answer settles the backend's question", async () => {
  const session = await openSession("reader-token", { elicitation: {} });
  let ended: string | undefined;
  void post("/mcp", "reader-token", call("shared__ask"), session).then(({ text }) => (ended = text));
  const answer = { jsonrpc: "2.0", id: 1, error: { code: 1, message: { toString: 0 } } };
  await expect.poll(() => post("/mcp", "reader-token", answer, session).then(() => ended)).toContain("refused");
});

it("two users' processes may give their tasks the same id", async () => {
  for (const token of ["reader-token", "admin-token"]) await post("/mcp", token, call("own__begin"));
  const pidOf = async (token) => (await post("/mcp", token, request("tasks/get", { taskId: "1" }))).json.result.pid;
  expect(await pidOf("reader-token")).not.toBe(await pidOf("admin-token"));
});

it("a token for one server cannot join its owner's wider session, and a revoked one loses its stream", async () => {
  const create = async (order) => (await post("/api/tokens", "reader-token", { name: "t", ...order })).json;
  const [wide, narrow] = [await create({}), await create({ mcp_server_id: "own" })];
  const session = await openSession(wide.token);
  expect((await post("/mcp", narrow.token, request("ping"), session)).reason).toBe("unknown_session");
  const stream = await fetch(`${url}/mcp`, { headers: { ...bearer(wide.token), ...session } });
  await post("/api/revocations", "admin-token", { subject: "reader" });
  expect(await stream.text()).toBe(": open\n\n");
});

it("a header that cannot be sent is reported, and not quoted", async () => {
  const { cause } = (await post("/api/servers/broken", "admin-token")).json;
  expect([cause, authz.lines.join().includes("hidden")]).toEqual([expect.stringContaining("line break"), false]);
});

it("one user's calls that wait for input leave room for another's", async () => {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientCapabilities": { elicitation: {} },
    "io.modelcontextprotocol/clientInfo": { name: "test", version: "1" },
  };
  const headers = { "mcp-protocol-version": "2026-07-28", "mcp-method": "tools/call", "mcp-name": "web__ask" };
  const ask = async (token) => {
    const body = request("tools/call", { name: "web__ask", arguments: { word: "w" }, _meta });
    const { result, error } = (await post("/mcp", token, body, headers)).json;
    return result?.resultType ?? error.message;
  };
  for (let n = 0; n < 200; n++) expect(await ask("reader-token")).toBe("input_required");
  expect([await ask("reader-token"), await ask("admin-token")]).toEqual([
    "too many calls are waiting for input",
    "input_required",
  ]);
});

it("numbers in arguments reach a backend as they were written", async () => {
  const given = '{"word":"12345678901234567890","id":1234567890123456789,"deep":[-1e999]}';
  const body = (name) =>
    `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"${name}","arguments":${given}}}`;
  expect((await post("/mcp", "admin-token", body("shared__echo"))).json.result.content[0].text).toContain(given);
  await post("/mcp", "admin-token", body("web__say"));
  expect(web.seen.at(-1).body).toContain(given);
});

it("a malformed item is left out of the shared list, and not out of its server's own", async () => {
  const { resources } = await (await connect(`${url}/mcp`, "admin-token")).listResources();
  expect(resources.map(({ uri }) => uri).filter((uri) => uri.startsWith("shared"))).toEqual(["shared+x://named"]);
  expect(
    (await post("/servers/shared/mcp", "admin-token", request("resources/list"))).json.result.resources,
  ).toHaveLength(2);
});

it("a response that has no end is cut off", async () => {
  await expect.poll(async () => (await post("/api/servers/flood", "admin-token")).json.cause).toContain("larger than");
});

it("a backend that announces a change after every list is followed at a bounded rate", async () => {
  const client = await talker(`${url}/mcp`, "admin-token");
  const [before, startedAt] = [await client.say("own__lists"), Date.now()];
  await client.say("own__storm");
  await delay(1000);
  const lists = (await client.say("own__lists")) - before;
  expect(lists).toBeGreaterThan(1);
  expect(lists).toBeLessThan(20 + (Date.now() - startedAt) / 50);
});

it("what a backend logs of one user's subscription does not go to another", async () => {
  const [first, second] = [await talker(`${url}/mcp`, "admin-token"), await talker(`${url}/mcp`, "reader-token")];
  await first.say("logging__emit", { method: "notifications/message", params: { level: "info", data: "own" } });
  await second.subscribeResource({ uri: "logging__x://secret" });
  await first.say("logging__shifty");
  await delay(200);
  expect(first.told("message").map(({ data }) => data)).toEqual(["own"]);
});

it("a question that may be from another user's task is not put to the one who is calling", async () => {
  const client = await talker(`${url}/mcp`, "admin-token");
  expect(await client.say("tasking__ask")).toBe("answered");
  await post("/mcp", "reader-token", call("tasking__begin"));
  const tagged = { _meta: { "io.modelcontextprotocol/related-task": { taskId: "1" } } };
  const { content } = await client.callTool({ name: "tasking__ask", arguments: tagged, taskId: "1" });
  expect([content[0].text, await client.say("tasking__ask")]).toEqual(["refused", "refused"]);
  await post("/mcp", "reader-token", request("tasks/result", { taskId: "1" }));
  expect(await client.say("tasking__ask")).toBe("answered");
});
