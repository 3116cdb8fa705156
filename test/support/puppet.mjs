// A server whose tools do what a test needs of a backend. Run as a program, it speaks on stdio.
import { appendFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { ResultSchema } from "@modelcontextprotocol/sdk/types.js";

const text = (value) => ({ content: [{ type: "text", text: String(value) }] });

const TOOLS = {
  pid: () => text(process.pid),
  /** Reports progress and logs, each with its own word, and says the word after `ms`. */
  async say({ word, ms = 0 }, { _meta, sendNotification, signal }) {
    const { progressToken } = _meta ?? {};
    if (progressToken !== undefined) {
      await sendNotification({
        method: "notifications/progress",
        params: { progressToken, progress: 1, message: word },
      });
    }
    await sendNotification({ method: "notifications/message", params: { level: "info", data: word } });
    await delay(ms, undefined, { signal });
    return { ...text(word), unheardOf: { meta: _meta } };
  },
  async ask({ word }, { sendRequest }) {
    const params = { message: word, requestedSchema: { type: "object", properties: { word: { type: "string" } } } };
    return text((await sendRequest({ method: "elicitation/create", params }, ResultSchema)).content.word);
  },
  links: ({ uris }) => ({
    content: uris.flatMap((uri) => [
      { type: "resource_link", uri, name: uri },
      { type: "resource", resource: { uri, text: "" } },
    ]),
  }),
  crash({ record }) {
    appendFileSync(record, "ran\n");
    process.exit(1);
  },
};

export function puppet() {
  const capabilities = { tools: {}, logging: {}, resources: {} };
  const server = new Server({ name: "puppet", version: "1" }, { capabilities, instructions: "Pull the strings." });
  server.fallbackRequestHandler = async ({ method, params }, extra) => {
    if (method === "tools/call") return TOOLS[params.name](params.arguments, extra);
    const tools = Object.keys(TOOLS).map((name) => ({
      name,
      inputSchema: { type: "object" },
      annotations: { readOnlyHint: true },
      unheardOf: 1,
    }));
    return method === "tools/list" ? { tools } : { method };
  };
  return server;
}

if (process.argv[1] === import.meta.filename) {
  // Like many real servers, it does not end when its input does.
  setInterval(() => undefined, 1000);
  await puppet().connect(new StdioServerTransport());
}
