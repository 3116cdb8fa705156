import { text } from "node:stream/consumers";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { serveHttp } from "./http.js";
import { bearer, initialize, request } from "./rpc.js";
import { send } from "./stack.js";

const CAPABILITIES = {
  tools: {},
  prompts: {},
  resources: {},
  completions: {},
  logging: {},
  tasks: { list: {}, requests: { tools: { call: {} } } },
};

/** A server of the official SDK, which gives each request to `answers[method](params, headers, extra)`. */
export const answering = (answers, instructions?) => () => {
  const server = new Server({ name: "answering", version: "1" }, { capabilities: CAPABILITIES, instructions });
  server.fallbackRequestHandler = async ({ method, params }, extra) =>
    answers[method](params ?? {}, extra.requestInfo?.headers ?? {}, extra);
  return server;
};

/** Such a server with no sessions. */
export async function startStatelessBackend(build) {
  const server = await serveHttp(async (incoming, response) => {
    const body = await text(incoming);
    if (incoming.method !== "POST") return response.writeHead(405).end();
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    await build().connect(transport);
    await transport.handleRequest(incoming, response, JSON.parse(body));
  });
  return { ...server, url: `${server.url}/mcp` };
}

let lastId = 1000;

/** Sends single requests as one caller. A reply has the `result` or `error` of its JSON, or of its stream's last event. */
export function rpcAs(url, token, common = {}) {
  const post = async (body, headers = {}) => {
    const accept = "application/json, text/event-stream";
    const reply = await send(url, body, { headers: { ...bearer(token), accept, ...common, ...headers } });
    const lastEvent = [...reply.text.matchAll(/^data: (.+)$/gm)].at(-1)?.[1];
    return { ...reply, ...(reply.json ?? JSON.parse(lastEvent ?? "{}")) };
  };
  const ask = (method, params?, headers = {}) => post(request(method, params, ++lastId), headers);
  /** The same in a new session. */
  const inSession = async () => {
    const { headers } = await post(initialize());
    return rpcAs(url, token, { ...common, "mcp-session-id": headers["mcp-session-id"] });
  };
  return Object.assign(ask, { post, inSession, headers: common });
}
