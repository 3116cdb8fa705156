import express from "express";
import type { Listener } from "../../base/bind.js";
import { UsageError } from "../../base/usage-error.js";
import { html } from "../../http/html.js";
import { listen } from "../../http/listen.js";
import { sendDialog } from "../../http/page.js";

const WAIT_MS = 5 * 60_000;

export function callbackPorts(setting = "8085-8099"): number[] {
  const [, first, last = first] = /^\s*(\d{1,5})(?:\s*-\s*(\d{1,5}))?\s*$/.exec(setting) ?? [];
  const from = Number(first);
  const to = Number(last);
  if (!(from <= to && to <= 65535))
    throw new UsageError("MCP_OAUTH_CALLBACK_PORT must be a port, a range such as 8085-8099, or 0");
  return Array.from({ length: to - from + 1 }, (_, index) => from + index);
}

export interface Callback {
  readonly url: string;
  /** The parameters of the first request that has the right state. */
  readonly answer: Promise<URLSearchParams>;
}

const headingOf = (query: URLSearchParams): string => (query.has("code") ? "You are logged in" : "The login failed");

/** Listens on loopback for the browser's return, on the first of the ports that is free. */
export async function awaitCallback(ports: readonly number[], state: string): Promise<Callback> {
  const app = express();
  const answer = new Promise<URLSearchParams>((resolve, reject) => {
    setTimeout(() => reject(new Error("nobody logged in within five minutes")), WAIT_MS).unref();
    app.get("/callback", (request, response) => {
      const query = new URL(request.url, "http://localhost").searchParams;
      const isOurs = query.get("state") === state;
      const heading = isOurs ? headingOf(query) : "This is not the login that is waiting";
      if (isOurs) response.on("close", () => resolve(query));
      sendDialog(
        response.status(isOurs ? 200 : 400),
        heading,
        html`<h1>${heading}</h1><p>Go back to the terminal.</p>`,
      );
    });
  });
  for (const port of ports) {
    const listener: Listener | undefined = await listen({ host: "127.0.0.1", port }, app).catch(() => undefined);
    if (listener) return { url: `http://${listener.address}/callback`, answer };
  }
  throw new UsageError(`no port from ${ports[0]} to ${ports.at(-1)} is free; set MCP_OAUTH_CALLBACK_PORT`);
}
