// The server behind the demo's direct route. It keeps notes in memory, and knows nothing of mcp-authz.
import { once } from "node:events";
import { createServer } from "node:http";

export async function startNotes(port = 0) {
  // The demo is loaded before its dependencies are installed.
  const { toNodeHandler } = await import("@modelcontextprotocol/node");
  const { createMcpHandler, McpServer } = await import("@modelcontextprotocol/server");

  const notes = ["Hello on a direct route."];
  const show = () => ({ content: notes.map((text) => ({ type: "text", text })) });
  function clear() {
    notes.length = 0;
    return show();
  }
  function createNotes() {
    const server = new McpServer({ name: "notes", version: "1" });
    server.registerTool("read_notes", { annotations: { readOnlyHint: true } }, show);
    server.registerTool("clear_notes", { annotations: { destructiveHint: true } }, clear);
    return server;
  }

  const server = createServer(toNodeHandler(createMcpHandler(createNotes))).listen(port, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}/mcp`,
    close: () => server.close().closeAllConnections(),
  };
}
