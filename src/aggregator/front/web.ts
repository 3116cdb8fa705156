import type { IncomingMessage, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";

/** Whether the client takes an event stream. One that names only JSON, or nothing as curl does, gets JSON. */
export function acceptsStream({ headers }: IncomingMessage): boolean {
  return headers.accept?.includes("text/event-stream") ?? false;
}

/** The request as the SDK's transports take it: with the headers of the protocol alone, and its body passed apart. */
export function toWebRequest(request: IncomingMessage): Request {
  const headers = new Headers({ accept: "application/json, text/event-stream", "content-type": "application/json" });
  for (const [name, value] of Object.entries(request.headers)) {
    if (name.startsWith("mcp-")) headers.set(name, String(value));
  }
  return new Request("http://localhost/", { method: request.method, headers });
}

/** Resolves when the response has ended, or the client has left. */
export async function sendWebResponse({ status, headers, body }: Response, response: ServerResponse): Promise<void> {
  response.writeHead(status, Object.fromEntries(headers));
  if (!body) return void response.end();
  if (headers.get("content-type") === "text/event-stream") response.flushHeaders();
  await pipeline(Readable.fromWeb(body), response).catch(() => response.destroy());
}
