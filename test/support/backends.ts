import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { createServer } from "@modelcontextprotocol/server-everything/dist/server/index.js";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { serveHttp } from "./http.js";

const reference = (name) => join(ROOT, "node_modules", "@modelcontextprotocol", name, "dist", "index.js");

export const everything = { command: process.execPath, args: [reference("server-everything")] };
export const filesystem = (folder) => ({ command: process.execPath, args: [reference("server-filesystem"), folder] });

/** The same server, with all that it is sent also appended to a file. */
export const recorded = ({ command, args }, file) => ({
  command: "sh",
  args: ["-c", 'tee -a "$0" | "$@"', file, command, ...args],
});

/** The reference server on Streamable HTTP, with every request that reaches it kept in `seen`. */
export async function startHttpBackend({ port = 0, create = undefined, build = () => createServer().server } = {}) {
  const seen = [];
  const sessions = new Map();
  const server = await serveHttp(
    async (request, response) => {
      const body = await text(request);
      seen.push({ method: request.method, url: request.url, headers: request.headers, body });
      const id = request.headers["mcp-session-id"];
      if (id && !sessions.has(id)) return response.writeHead(404).end();
      const transport =
        sessions.get(id) ??
        new StreamableHTTPServerTransport({
          sessionIdGenerator: randomUUID,
          onsessioninitialized: (created) => void sessions.set(created, transport),
        });
      if (!id) await build().connect(transport);
      await transport.handleRequest(request, response, body ? JSON.parse(body) : undefined);
    },
    port,
    create,
  );
  return { ...server, url: `${server.url}/mcp`, seen, sessions };
}

export const stdioPuppet = { command: process.execPath, args: [join(ROOT, "test", "support", "puppet.mjs")] };
export const stdioFixture = (era) => ({
  command: process.execPath,
  args: [join(ROOT, "test", "fixture", "stdio.mjs"), era],
});

/** A server on the HTTP+SSE transport of 2024-11-05. `cut` ends its streams. */
export async function startSseBackend(build) {
  const transports = new Map();
  const server = await serveHttp(async (request, response) => {
    const transport = transports.get(request.url.split("sessionId=")[1]);
    if (transport) return transport.handlePostMessage(request, response);
    if (request.method !== "GET") return response.writeHead(405).end();
    const opened = new SSEServerTransport("/messages", response);
    transports.set(opened.sessionId, opened);
    await build().connect(opened);
  });
  return { url: `${server.url}/sse`, cut: () => Promise.all([...transports.values()].map((each) => each.close())) };
}
