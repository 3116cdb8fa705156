import { setTimeout as delay } from "node:timers/promises";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Channel } from "./channel.js";

const GOODBYE_MS = 1000;

class SessionEndingTransport extends StreamableHTTPClientTransport {
  override async close(): Promise<void> {
    await Promise.race([this.terminateSession().catch(() => undefined), delay(GOODBYE_MS, undefined, { ref: false })]);
    await super.close();
  }
}

/** Streamable HTTP. Its headers come from the configuration alone: nothing of a client's request is passed on. */
export function httpChannel({ url = "", headers }: ServerConfig): Channel {
  return new SessionEndingTransport(new URL(url), { requestInit: { headers } }) as Channel;
}
