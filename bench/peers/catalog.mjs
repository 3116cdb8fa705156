// MCP servers with sessions, one on each path, that announce their changes. Each has 40 tools, and answers a call with
// as many bytes as it asks for. Prints its address when it listens.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

const range = (length, make) => Array.from({ length }, (_, n) => make(n));
const field = (n) => [`field_${n}`, { type: "string", description: `The value by which to filter on column ${n}.` }];
const tools = range(40, (n) => ({
  name: `get_item${n}_details`,
  description: "Gets the details of an item, with its owner, its history and the items that refer to it. ".repeat(2),
  inputSchema: { type: "object", properties: Object.fromEntries(range(4, field)), required: ["field_0"] },
}));

const RESULTS = {
  initialize: () => ({
    protocolVersion: "2025-11-25",
    capabilities: { tools: { listChanged: true } },
    serverInfo: { name: "catalog", version: "1" },
  }),
  "tools/list": () => ({ tools }),
  "tools/call": (params) => ({ content: [{ type: "text", text: "x".repeat(params.arguments.bytes) }] }),
};

const server = createServer(async (request, response) => {
  if (request.method === "GET") return response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
  const { id, method, params } = await json(request).catch(() => ({}));
  if (id === undefined) return response.writeHead(202).end();
  if (method === "initialize") response.setHeader("mcp-session-id", randomUUID());
  const result = RESULTS[method]?.(params);
  const outcome = result ? { result } : { error: { code: -32601, message: "No such method" } };
  response.setHeader("content-type", "application/json").end(JSON.stringify({ jsonrpc: "2.0", id, ...outcome }));
});
server.keepAliveTimeout = 0;
server.listen(0, "127.0.0.1", () => console.log(`127.0.0.1:${server.address().port}`));
