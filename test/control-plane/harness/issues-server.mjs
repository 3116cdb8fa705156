// The MCP server of the manual's examples. It keeps no sessions, and prints a line for each tool that it runs.
// A call's arguments may ask for a `message` back, a `delayMs`, or an HTTP `status`.
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";

const IS_READ_ONLY = { list_issues: true, delete_issue: false };

const listener = createServer(async (request, response) => {
  if (request.url === "/healthz") return response.end();
  if (request.url !== "/mcp") return response.writeHead(404).end();
  if (request.method !== "POST") return response.writeHead(405).end();
  const body = await json(request).catch(() => ({}));
  const { message = "", delayMs = 0, status } = body.params?.arguments ?? {};
  response.setHeader("x-pod", process.env.HOSTNAME).setHeader("x-host", request.headers.host);
  if (status) {
    console.log(`answered ${status}`);
    return response.writeHead(status).end();
  }
  await delay(delayMs);
  const server = new McpServer({ name: "issues", version: "1" });
  for (const [name, readOnlyHint] of Object.entries(IS_READ_ONLY)) {
    server.registerTool(name, { annotations: { readOnlyHint } }, () => {
      const text = `ran ${name} for ${request.headers["x-mcp-subject"]}`;
      console.log(text);
      return { content: [{ type: "text", text: text + message }] };
    });
  }
  const transport = new StreamableHTTPServerTransport({ enableJsonResponse: true });
  await server.connect(transport);
  await transport.handleRequest(request, response, body);
}).listen(3000, "0.0.0.0");

// A proxy goes on sending requests until it hears that the pod is leaving.
process.on("SIGTERM", () => setTimeout(() => listener.close(() => process.exit()), 5000));
