import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { expect, it } from "vitest";
import { freePort } from "../../scripts/lib/processes.mjs";
import { TEAM } from "../support/config.js";
import { serveHttp } from "../support/http.js";
import { connect, startStack, toolNames } from "../support/stack.js";
import { tool } from "../support/tool-server.js";

async function serveWithoutSessions(request, response) {
  const server = new Server({ name: "late", version: "1" }, { capabilities: { tools: {} } });
  server.fallbackRequestHandler = async () => ({ tools: [tool("get_x")] });
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
  await server.connect(transport);
  await transport.handleRequest(request, response);
}

it("tells a waiting client when a backend with no sessions, which was down at the start, comes up", async () => {
  const port = await freePort();
  const { url } = await startStack({ mcpServers: { late: { url: `http://127.0.0.1:${port}/mcp` } }, serverAuth: TEAM });
  const client = await connect(`${url}/mcp`, "admin-token");
  const told = [];
  client.fallbackNotificationHandler = async ({ method }) => void told.push(method);
  expect(await toolNames(client)).toEqual([]);
  await serveHttp(serveWithoutSessions, port);
  await expect.poll(() => told, { timeout: 25_000 }).toContain("notifications/tools/list_changed");
  expect(await toolNames(client)).toEqual(["late__get_x"]);
});
