// An MCP server that answers at once, so that what stands in front of it shows. Prints its address when it listens,
// and a line for each call that is marked as one that should never reach it, or only once.
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

const RESULTS = {
  initialize: { protocolVersion: "2025-11-25", capabilities: { tools: {} }, serverInfo: { name: "b", version: "1" } },
  "tools/list": { tools: [{ name: "get_item0_details", inputSchema: { type: "object" } }] },
  "tools/call": { content: [{ type: "text", text: "the item's details" }] },
};

const server = createServer(async (request, response) => {
  if (request.method !== "POST") return response.writeHead(405).end();
  const { id, method, params } = await json(request).catch(() => ({}));
  if (params?.arguments?.forbidden) console.log(`forbidden: ${params.arguments.forbidden}`);
  if (params?.arguments?.once) console.log(`ran: ${params.arguments.once}`);
  if (id === undefined) return response.writeHead(202).end();
  const bytes = params?.arguments?.resultBytes;
  const result = bytes ? { content: [{ type: "text", text: "x".repeat(bytes) }] } : RESULTS[method];
  const outcome = result ? { result } : { error: { code: -32601, message: "No such method" } };
  response.setHeader("content-type", "application/json").end(JSON.stringify({ jsonrpc: "2.0", id, ...outcome }));
});
server.keepAliveTimeout = 0;
server.listen(0, "127.0.0.1", () => console.log(`127.0.0.1:${server.address().port}`));
