// Each server here is the same one, the archive. Its tool `ledger` reads and `get_ticket` writes, which their annotations
// say and their names do not. It has a prompt, a resource and a template called `open`, and one of each called `sealed`.
import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { InMemoryEventStore } from "@modelcontextprotocol/sdk/examples/shared/inMemoryEventStore.js";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { ListToolsRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { beforeAll, describe, expect, it } from "vitest";
import { startEnvoy } from "../../scripts/lib/processes.mjs";
import { envoyFromWheel } from "../../scripts/lib/setup.mjs";
import { talker } from "../support/clients.js";
import { TEAM, writeConfig } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { atEnd, connect, serve, toolNames } from "../support/stack.js";
import { tool } from "../support/tool-server.js";
import { launch } from "./matrix/servers.mjs";
import { go, node, python } from "./support/programs.mjs";

const ARCHIVES = {
  typescript: () => node("archive.mjs"),
  python: () => python("mcp-2", "mcp2_archive.py"),
  go: () => go("go-sdk-archive"),
};
const CLIENTS = {
  "the v1 SDK": (url, token) => connect(url, token),
  "the v2 SDK with a handshake": (url, token) => talker(url, token, "legacy", {}),
  "the v2 SDK under 2026-07-28": (url, token) => talker(url, token, "modern", {}),
};
const LISTS = {
  tools: "listTools",
  prompts: "listPrompts",
  resources: "listResources",
  resourceTemplates: "listResourceTemplates",
};

const BOTH = ["open", "sealed"];
const FOR_ADMIN = { tools: ["get_ticket", "ledger"], prompts: BOTH, resources: BOTH, resourceTemplates: BOTH };
const FOR_READER = { tools: ["ledger"], prompts: ["open"], resources: ["open"], resourceTemplates: ["open"] };
const reader = [{ server: "*", access: "read", prompts: ["open"], resources: ["archive://open/*"] }];
const serverAuth = { ...TEAM, acl: { ...TEAM.acl, roles: { ...TEAM.acl.roles, reader } } };

async function namesIn(client, field) {
  const names = [];
  let cursor;
  do {
    const page = await client[LISTS[field]](cursor ? { cursor } : undefined);
    names.push(...page[field].map(({ name }) => name));
    cursor = page.nextCursor;
  } while (cursor);
  return names.sort();
}

async function listsOf(client) {
  const entries = Object.keys(LISTS).map(async (field) => [field, await namesIn(client, field)]);
  return Object.fromEntries(await Promise.all(entries));
}

/** A server that hangs up before it answers a list, so the client must fetch that from the event store. */
async function startResumingServer() {
  const sessions = new Map();
  const resumptions = [];
  async function open() {
    const server = new Server({ name: "resuming", version: "1" }, { capabilities: { tools: {} } });
    server.setRequestHandler(ListToolsRequestSchema, async (_request, { closeSSEStream }) => {
      closeSSEStream();
      // The SDK's store orders events by the millisecond.
      await delay(5);
      const reads = ["ledger", "list_entries"].map((name) => tool(name, { readOnlyHint: true }));
      return { tools: [...reads, tool("get_ticket", { readOnlyHint: false })] };
    });
    const transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      eventStore: new InMemoryEventStore(),
      retryInterval: 100,
      onsessioninitialized: (id) => void sessions.set(id, transport),
    });
    await server.connect(transport);
    return transport;
  }
  const { url } = await serveHttp(async (request, response) => {
    if (request.headers["last-event-id"]) resumptions.push(request.headers["x-mcp-subject"]);
    const transport = sessions.get(request.headers["mcp-session-id"]) ?? (await open());
    await transport.handleRequest(request, response);
  });
  return { url: `${url}/mcp`, resumptions };
}

const route = (server, upstream, askUpstream) => ({ path: `/${server}/mcp`, server, upstream, askUpstream });

let resuming;
let routes;
beforeAll(async () => {
  resuming = await startResumingServer();
  const archives = Object.entries(ARCHIVES).map(async ([name, command]) => {
    const { url, stop } = await launch({ command, label: "" });
    atEnd(stop);
    return [route(name, url, true), route(`${name}-unasked`, url, false)];
  });
  routes = [...(await Promise.all(archives)).flat(), route("resuming", resuming.url, false)];
});

describe.each(["1.36.4", "1.40.0"])("through Envoy %s", (version) => {
  let url;
  beforeAll(async () => {
    const file = writeConfig({ routes, serverAuth, audit: { output: "none" } });
    const envoy = await startEnvoy(envoyFromWheel(version), file, await serve(file));
    atEnd(envoy.stop);
    url = envoy.url;
  });

  describe.each(Object.keys(ARCHIVES))("before the %s server", (server) => {
    it.each(Object.keys(CLIENTS))("a client on %s lists what its caller may use", async (client) => {
      const listsFor = async (token) => listsOf(await CLIENTS[client](`${url}/${server}/mcp`, token));
      expect(await listsFor("reader-token")).toEqual(FOR_READER);
      expect(await listsFor("admin-token")).toEqual(FOR_ADMIN);
    });

    it("a list teaches Check the classes, where the server is not asked", async () => {
      const client = await connect(`${url}/${server}-unasked/mcp`, "reader-token");
      const call = (name) => client.callTool({ name, arguments: {} });
      await expect(call("ledger")).rejects.toThrow(/denied/);
      expect(await listsOf(client)).toEqual(FOR_READER);
      expect((await call("ledger")).content).toMatchObject([{ text: "Done" }]);
      await expect(call("get_ticket")).rejects.toThrow(/denied/);
    });
  });

  it("a list that the client resumes by Last-Event-ID is filtered", async () => {
    const toolsFor = async (token) => (await toolNames(await connect(`${url}/resuming/mcp`, token))).sort();
    resuming.resumptions.length = 0;
    // Check learns nothing from a replay, so it would deny a reader the tool whose name does not say that it reads.
    expect([await toolsFor("reader-token"), await toolsFor("admin-token")]).toEqual([
      ["list_entries"],
      ["get_ticket", "ledger", "list_entries"],
    ]);
    expect(resuming.resumptions).toEqual(expect.arrayContaining(["reader", "admin"]));
  });
});
