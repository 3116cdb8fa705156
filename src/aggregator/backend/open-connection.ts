import type { JsonObject } from "../../base/json.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Logger } from "../../telemetry/log.js";
import type { ClientPeer } from "../client-peer.js";
import type { BackendCredential } from "../credentials/credential.js";
import { BackendFault, TimedOut } from "./faults.js";
import { discover, initialize, isMismatch, preferModern } from "./handshake.js";
import { RpcConnection, type RpcConnectionEvents } from "./rpc-connection.js";
import { BackendHttp } from "./transport/http-client.js";
import { SseTransport } from "./transport/sse.js";
import { StreamableHttpTransport } from "./transport/streamable-http.js";
import type { Transport } from "./transport/transport.js";

export interface ConnectSettings {
  readonly config: ServerConfig;
  readonly log: Logger;
  readonly credential: BackendCredential;
  readonly connectMs: number;
  /** How long a call can last at most. */
  readonly maxRequestMs?: number;
  /** The session that will have the connection to itself. */
  readonly soleClient?: ClientPeer | undefined;
  /** What all its clients can do, where that is known. */
  readonly capabilities?: JsonObject | undefined;
  /** Whether it is for stateless clients of a server that is known to take both eras. */
  readonly isModern?: boolean | undefined;
  /** Whether a server that opens a session is asked if it takes the stateless revision too. */
  readonly asksEra?: boolean;
}

export interface ConnectEvents {
  announced: RpcConnectionEvents["announced"];
  reopened(connection: RpcConnection): void;
  lost(connection: RpcConnection, cause: Error): void;
  /** Aborts when the connection is no longer wanted. */
  readonly signal: AbortSignal;
}

async function open(
  transport: Transport,
  settings: ConnectSettings,
  events: ConnectEvents,
  handshake: (connection: RpcConnection) => Promise<void>,
): Promise<RpcConnection> {
  const connection: RpcConnection = new RpcConnection(
    transport,
    {
      announced: events.announced,
      reopened: () => events.reopened(connection),
      unreadable: ({ message }) => settings.log.warn({ cause: message }, "backend sent a message that cannot be read"),
      lost: (cause) => events.lost(connection, cause),
    },
    settings.soleClient,
    settings.maxRequestMs,
  );
  const { signal } = events;
  let giveUp = (_cause?: unknown): void => undefined;
  const timer = setTimeout(
    () => giveUp(new TimedOut(`not connected within ${settings.connectMs / 1000} s`)),
    settings.connectMs,
  );
  const onAbort = (): void => giveUp(signal.reason);
  try {
    signal.throwIfAborted();
    signal.addEventListener("abort", onAbort);
    await new Promise((resolve, reject) => {
      giveUp = reject;
      transport
        .start()
        .then(() => handshake(connection))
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
  return first.catch((fault) => {
    if (!isMismatch(fault)) throw fault;
    return next().catch(() => Promise.reject(fault));
  });
}

/** Connects in whichever way the backend takes. `initialize` comes first, since old servers die of anything else. */
export async function openConnection(settings: ConnectSettings, events: ConnectEvents): Promise<RpcConnection> {
  const { config, credential, log, soleClient, capabilities } = settings;
  if (config.unstartable) throw new BackendFault(config.unstartable.cause, "is not started: its entry has a problem");
  const legacy = (connection: RpcConnection): Promise<void> => initialize(connection, soleClient, capabilities);
  const either = (connection: RpcConnection): Promise<void> => orElse(legacy(connection), () => discover(connection));
  if (config.command) {
    const { StdioTransport } = await import("./transport/stdio.js");
    return open(new StdioTransport(config, log), settings, events, either);
  }

  const http = (): BackendHttp => new BackendHttp(config.url ?? "", credential);
  const streamable = async (connection: RpcConnection): Promise<void> => {
    await either(connection);
    if (!connection.modern && (settings.asksEra || !connection.transport.hasSession)) await preferModern(connection);
    if (!connection.modern) await connection.transport.openServerStream?.();
  };
  const inAnyEra = (): Promise<RpcConnection> =>
    orElse(open(new StreamableHttpTransport(http()), settings, events, streamable), () =>
      open(new SseTransport(http()), settings, events, legacy),
    );
  if (!settings.isModern) return inAnyEra();
  const statelessByChoice = async (connection: RpcConnection): Promise<void> => {
    connection.isStatelessByChoice = true;
    await discover(connection);
  };
  return orElse(open(new StreamableHttpTransport(http()), settings, events, statelessByChoice), inAnyEra);
}
