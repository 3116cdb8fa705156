import { setTimeout as delay } from "node:timers/promises";
import type { JsonObject } from "../../base/json.js";
import { NoCredential } from "../credentials/no-credential.js";
import type { ChangingList } from "../protocol/mcp.js";
import { RpcError } from "../protocol/rpc.js";
import { Backoff } from "./backoff.js";
import { BackendFault, NetworkFault, SessionLost } from "./faults.js";
import { paramsForRevision } from "./handshake.js";
import { type ConnectEvents, type ConnectSettings, openConnection } from "./open-connection.js";
import type { CallOptions, RpcConnection, RpcConnectionEvents } from "./rpc-connection.js";

/** A caller waits this long for the next attempt to connect; beyond it, it is told at once. */
const MAX_WAIT_MS = 1000;

/** Sending one of these twice does no harm. */
const ONLY_READS = /\/list$|^resources\/read$|^prompts\/get$|^completion\/complete$/;

const REFUSED_SESSION = 'refused to open a session; if it takes only one, give its entry "connection": "shared"';

export interface ReconnectorEvents {
  announced: RpcConnectionEvents["announced"];
  /** Prepares a new connection, before any request is sent on it. */
  opened(connection: RpcConnection): Promise<void>;
  /** The backend was out of reach for a while, and the connection has lasted. */
  resumed(connection: RpcConnection): void;
  failed(cause: Error): void;
}

/** Keeps up a connection to a backend: opens one when it is needed, and again, with backoff, when it is lost. */
export class Reconnector {
  lastFault: Error | undefined;
  readonly #settings: () => ConnectSettings;
  readonly #events: ReconnectorEvents;
  readonly #backoff = new Backoff();
  readonly #ended = new AbortController();
  #opening: Promise<RpcConnection> | undefined;
  #open: RpcConnection | undefined;
  #logsAll = false;
  #isOutOfReach = false;

  constructor(settings: () => ConnectSettings, events: ReconnectorEvents) {
    this.#settings = settings;
    this.#events = events;
  }

  get isOpenOrOpening(): boolean {
    return this.#opening !== undefined;
  }

  get isOpen(): boolean {
    return this.#open !== undefined;
  }

  /** See `RpcConnection.announcesSince`. */
  announcesSince(list: ChangingList): number | undefined {
    return this.#isOutOfReach ? undefined : this.#open?.announcesSince(list);
  }

  get #connectEvents(): ConnectEvents {
    return {
      announced: this.#events.announced,
      reopened: (connection) => this.#events.resumed(connection),
      lost: (connection, cause) => this.#drop(connection, cause),
      signal: this.#ended.signal,
    };
  }

  connect(): Promise<RpcConnection> {
    if (!this.#opening && this.#backoff.waitMs > MAX_WAIT_MS) return Promise.reject(this.lastFault);
    this.#opening ??= this.#openConnection(this.#backoff.waitMs).catch((cause) => {
      this.#fail(cause);
      throw this.lastFault;
    });
    return this.#opening;
  }

  /**
   * Connects for a caller that spaces out its own attempts. It does not wait for the backoff, nor make clients wait
   * longer.
   */
  probe(): Promise<RpcConnection> {
    this.#opening ??= this.#openConnection(0).catch((cause) => {
      this.#fail(cause, false);
      throw this.lastFault;
    });
    return this.#opening;
  }

  async #openConnection(waitMs: number): Promise<RpcConnection> {
    await delay(waitMs);
    const connection = await openConnection(this.#settings(), this.#connectEvents);
    this.#open = connection;
    await this.#events.opened(connection);
    return connection;
  }

  #fail(cause: Error, backsOff = true): void {
    this.#forget();
    if (this.#ended.signal.aborted) return;
    // A backend's refusal of the handshake is not its answer to the client's request.
    this.lastFault = cause instanceof RpcError ? new BackendFault(cause.message, REFUSED_SESSION) : cause;
    // A login or a new token may come at any moment.
    if (backsOff && !(cause instanceof NoCredential)) this.#backoff.failed();
    this.#events.failed(this.lastFault);
  }

  #forget(): void {
    this.#opening = undefined;
    this.#open = undefined;
    this.#logsAll = false;
    this.#isOutOfReach = false;
  }

  #drop(connection: RpcConnection, cause: Error): void {
    if (connection !== this.#open) return;
    this.#fail(cause);
    connection.retire();
  }

  async #connectFor({ client }: CallOptions): Promise<RpcConnection> {
    const connection = await this.connect();
    // Clients that share the connection may want different levels, so each one's is applied on the way out.
    if (!connection.modern && client?.logLevel && connection.serverDescription.capabilities.logging && !this.#logsAll) {
      this.#logsAll = true;
      await connection
        .request("logging/setLevel", { level: "debug" }, { timeoutMs: MAX_WAIT_MS })
        .catch(() => undefined);
    }
    return connection;
  }

  /** Does something on the connection, and once more on a new one if its session is lost and that is safe. */
  async use<T>(method: string, options: CallOptions, work: (connection: RpcConnection) => Promise<T>): Promise<T> {
    for (let isRepeat = false; ; isRepeat = true) {
      const connection = await this.#connectFor(options);
      try {
        const result = await work(connection);
        this.#worked(connection, options);
        return result;
      } catch (fault) {
        this.#noteFault(connection, fault);
        const isSafe = fault instanceof SessionLost && (!fault.mayHaveRun || ONLY_READS.test(method));
        if (isRepeat || !isSafe) throw fault;
      }
    }
  }

  request(method: string, params: JsonObject, options: CallOptions): Promise<JsonObject> {
    return this.use(method, options, (connection) => {
      const headers = connection.modern ? options.headers : undefined;
      return connection.request(method, paramsForRevision(connection, params, options.client), { ...options, headers });
    });
  }

  #worked(connection: RpcConnection, { client }: CallOptions): void {
    if (client) this.#backoff.worked();
    if (!this.#isOutOfReach) return;
    this.#isOutOfReach = false;
    this.#events.resumed(connection);
  }

  #noteFault(connection: RpcConnection, fault: unknown): void {
    if (!(fault instanceof SessionLost || fault instanceof NetworkFault) || connection !== this.#open) return;
    // One request's broken socket costs no session its state, and makes no other client wait.
    if (fault instanceof NetworkFault) {
      this.#isOutOfReach = true;
      this.#events.failed(fault);
    } else {
      this.#drop(connection, fault);
    }
  }

  post(send: (connection: RpcConnection) => void): void {
    if (this.#open) send(this.#open);
  }

  /** Closes the connection; the next request opens another. */
  async disconnect(): Promise<void> {
    const open = this.#open;
    if (open) this.#forget();
    await open?.close();
  }

  async close(): Promise<void> {
    this.lastFault = new BackendFault("the connection was closed", "did not answer: its connection was closed");
    this.#ended.abort(this.lastFault);
    await Promise.all([this.disconnect(), this.#opening?.catch(() => undefined)]);
  }
}
