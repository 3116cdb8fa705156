import type { JsonObject } from "../../base/json.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Logger } from "../../telemetry/log.js";
import type { Party } from "../client-peer.js";
import type { BackendCredential } from "../credentials/credential.js";
import { BackendFault, TimedOut } from "./faults.js";
import { discover, initialize, isMismatch, preferModern } from "./handshake.js";
import { Connection, type ConnectionEvents } from "./rpc-connection.js";
import { BackendHttp } from "./transport/http-client.js";
import { SseChannel } from "./transport/sse.js";
import { StdioChannel } from "./transport/stdio.js";
import { HttpChannel } from "./transport/streamable-http.js";
import type { Channel } from "./transport/transport.js";

export interface Destination {
  readonly config: ServerConfig;
  readonly log: Logger;
  readonly credential: BackendCredential;
  readonly connectMs: number;
  /** How long a call can last at most. */
  readonly maxRequestMs?: number;
  /** The session that will have the connection to itself. */
  readonly sole?: Party | undefined;
  /** What all its clients can do, where that is known. */
  readonly capabilities?: JsonObject | undefined;
  /** Whether it is for stateless clients of a server that is known to take both eras. */
  readonly isModern?: boolean | undefined;
  /** Whether a server that opens a session is asked if it takes the stateless revision too. */
  readonly asksEra?: boolean;
}

export interface DialEvents {
  announced: ConnectionEvents["announced"];
  reopened(connection: Connection): void;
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
      announced: events.announced,
      reopened: () => events.reopened(connection),
      unreadable: ({ message }) => to.log.warn({ cause: message }, "backend sent a message that cannot be read"),
      lost: (cause) => events.lost(connection, cause),
    },
    to.sole,
    to.maxRequestMs,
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
export async function dial(to: Destination, events: DialEvents): Promise<Connection> {
  const { config, credential, log, sole, capabilities } = to;
  if (config.unstartable) throw new BackendFault(config.unstartable.cause, "is not started: its entry has a problem");
  const legacy = (connection: Connection): Promise<void> => initialize(connection, sole, capabilities);
  const either = (connection: Connection): Promise<void> => orElse(legacy(connection), () => discover(connection));
  if (config.command) return open(new StdioChannel(config, log), to, events, either);

  const http = (): BackendHttp => new BackendHttp(config.url ?? "", credential);
  const streamable = async (connection: Connection): Promise<void> => {
    await either(connection);
    if (!connection.modern && (to.asksEra || !connection.channel.hasSession)) await preferModern(connection);
    if (!connection.modern) await connection.channel.listen?.();
  };
  const inAnyEra = (): Promise<Connection> =>
    orElse(open(new HttpChannel(http()), to, events, streamable), () =>
      open(new SseChannel(http()), to, events, legacy),
    );
  if (!to.isModern) return inAnyEra();
  const besideSession = async (connection: Connection): Promise<void> => {
    connection.isBesideSession = true;
    await discover(connection);
  };
  return orElse(open(new HttpChannel(http()), to, events, besideSession), inAnyEra);
}
