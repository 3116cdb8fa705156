import { type FetchLike, type JSONRPCMessage, SSEClientTransport, SseError } from "@modelcontextprotocol/client";
import type { Message } from "../rpc.js";
import type { Channel } from "./channel.js";

/** The HTTP+SSE transport of revision 2024-11-05. */
export function sseChannel(url: string, fetch: FetchLike): Channel {
  const transport = new SSEClientTransport(new URL(url), { fetch });
  const channel: Channel = {
    start: () => transport.start(),
    send: (message) => transport.send(message as JSONRPCMessage),
    setProtocolVersion: (version) => transport.setProtocolVersion(version),
    close: () => transport.close(),
  };
  transport.onmessage = (message) => channel.onmessage?.(message as Message);
  // Left alone, the stream would open again, as a new session that nobody has initialized.
  transport.onerror = (fault) => fault instanceof SseError && channel.onclose?.(fault);
  return channel;
}
