import type { FetchLike } from "@modelcontextprotocol/client";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Logger } from "../../telemetry/log.js";
import type { Party } from "../exchange.js";
import type { Channel } from "./channel.js";
import { Connection, type ConnectionEvents, TimedOut } from "./connection.js";
import { discover, initialize, isMismatch } from "./handshake.js";
import { HttpChannel } from "./http-channel.js";
import { sseChannel } from "./sse-channel.js";
import { StdioChannel } from "./stdio-channel.js";

export interface Destination {
  readonly config: ServerConfig;
  readonly log: Logger;
  readonly fetch: FetchLike;
  readonly connectMs: number;
  /** The session that will have the connection to itself. */
  readonly sole: Party | undefined;
}

export interface DialEvents {
  announced: ConnectionEvents["announced"];
  lost(connection: Connection, cause: Error): void;
  /** Aborts when the connection is no longer wanted. */
  readonly signal: AbortSignal;
}

async function open(
  channel: Channel,
  to: Destination,
  events: DialEvents,
  greet: (connection: Connection) => Promise<void>,
): Promise<Connection> {
  const connection: Connection = new Connection(
    channel,
    {
      ...events,
      unreadable: ({ message }) => to.log.warn({ cause: message }, "backend sent a message that cannot be read"),
      lost: (cause) => events.lost(connection, cause),
    },
    to.sole,
  );
  const { signal } = events;
  let giveUp = (_cause?: unknown): void => undefined;
  const timer = setTimeout(() => giveUp(new TimedOut(`not connected within ${to.connectMs / 1000} s`)), to.connectMs);
  const onAbort = (): void => giveUp(signal.reason);
  try {
    signal.throwIfAborted();
    signal.addEventListener("abort", onAbort);
    await new Promise((resolve, reject) => {
      giveUp = reject;
      channel
        .start()
        .then(() => greet(connection))
        .then(resolve, reject);
    });
    return connection;
  } catch (fault) {
    await connection.close();
    throw fault;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", onAbort);
  }
}

/** Tries the next way only if the first was the wrong one. If that fails too, the first fault says more. */
function orElse<T>(first: Promise<T>, next: () => Promise<T>): Promise<T> {
  return first.catch((fault) =>
    isMismatch(fault) ? next().catch(() => Promise.reject(fault)) : Promise.reject(fault),
  );
}

/** Connects in whichever way the backend takes. `initialize` comes first, since old servers die of anything else. */
export function dial(to: Destination, events: DialEvents): Promise<Connection> {
  const { config, fetch, log, sole } = to;
  const legacy = (connection: Connection): Promise<void> => initialize(connection, sole);
  const either = (connection: Connection): Promise<void> => orElse(legacy(connection), () => discover(connection));
  if (config.command) return open(new StdioChannel(config, log), to, events, either);
  const url = config.url ?? "";
  return orElse(open(new HttpChannel(url, fetch), to, events, either), () =>
    open(sseChannel(url, fetch), to, events, legacy),
  );
}

/** A stateless connection to an HTTP backend, if it takes those too. */
export async function dialModern(to: Destination, events: DialEvents): Promise<Connection | undefined> {
  return open(new HttpChannel(to.config.url ?? "", to.fetch), to, events, discover).catch(() => undefined);
}
