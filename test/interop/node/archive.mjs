// The archive (see lists.test.ts) on the v2 TypeScript SDK's handler: archive.mjs PORT
import { createServer } from "node:http";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { createMcpHandler, McpServer, ResourceTemplate } from "@modelcontextprotocol/server";

const done = () => ({ content: [{ type: "text", text: "Done" }] });
const emptyPage = () => ({ contents: [] });

function createArchive() {
  const server = new McpServer({ name: "archive", version: "1" });
  server.registerTool("ledger", { annotations: { readOnlyHint: true } }, done);
  server.registerTool("get_ticket", { annotations: { readOnlyHint: false } }, done);
  for (const name of ["open", "sealed"]) {
    const files = new ResourceTemplate(`archive://${name}/files/{id}`, { list: undefined });
    server.registerPrompt(name, {}, () => ({ messages: [] }));
    server.registerResource(name, `archive://${name}/index`, {}, emptyPage);
    server.registerResource(name, files, {}, emptyPage);
  }
  return server;
}

createServer(toNodeHandler(createMcpHandler(createArchive))).listen(Number(process.argv[2]), "127.0.0.1");
