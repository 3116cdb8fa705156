import type { ServerConfig } from "../../config/schema/servers.js";
import type { Fields } from "../../jsonrpc/inspect.js";
import type { Logger } from "../../telemetry/log.js";
import { INTERNAL_ERROR, METHOD_NOT_FOUND, type Message, RpcError } from "../rpc.js";
import { type CallOptions, Connection } from "./connection.js";
import { httpChannel } from "./http-channel.js";
import { fetchAll, type Items, LISTS, Listing, type ListMethod } from "./listing.js";
import { StdioChannel } from "./stdio-channel.js";

const CONNECT_TIMEOUT_MS = 60_000;
const REQUEST_TIMEOUT_MS = 120_000;

export interface BackendObserver {
  /** `undefined` when the server is no longer configured. */
  backendHealth(server: string, up: boolean | undefined): void;
}

/** One configured server. All clients share its connection, which is opened again when it is next needed. */
export class Backend {
  readonly name: string;
  readonly config: ServerConfig;
  readonly listings: Readonly<Record<ListMethod, Listing>>;
  readonly #log: Logger;
  readonly #observer: BackendObserver;
  #current: { connection: Connection; opened: Promise<void> } | undefined;
  #retired = false;

  constructor(name: string, config: ServerConfig, log: Logger, observer: BackendObserver) {
    this.name = name;
    this.config = config;
    this.#log = log.child({ server: name });
    this.#observer = observer;
    const entries = Object.keys(LISTS).map((method) => [
      method,
      new Listing(() => this.#fetchList(method as ListMethod)),
    ]);
    this.listings = Object.fromEntries(entries);
  }

  async #connect(): Promise<Connection> {
    if (this.#retired) throw new Error("the server was removed");
    if (!this.#current) {
      const channel = this.config.command ? new StdioChannel(this.config, this.#log) : httpChannel(this.config);
      const connection: Connection = new Connection(channel, {
        notification: (message) => this.#notified(message),
        lost: (cause) => this.#drop(connection, cause),
      });
      const opened = connection.open(CONNECT_TIMEOUT_MS).then(
        () => this.#observer.backendHealth(this.name, true),
        (cause) => {
          this.#drop(connection, cause);
          throw new Error(cause.message);
        },
      );
      this.#current = { connection, opened };
    }
    const { connection, opened } = this.#current;
    await opened;
    return connection;
  }

  #drop(connection: Connection, cause: Error): void {
    if (this.#current?.connection !== connection) return;
    this.#current = undefined;
    this.#log.warn({ cause: cause.message }, "backend is down");
    this.#observer.backendHealth(this.name, false);
    void connection.close();
  }

  #notified({ method }: Message): void {
    for (const [list, { capability }] of Object.entries(LISTS)) {
      if (method === `notifications/${capability}/list_changed`) this.listings[list as ListMethod].invalidate();
    }
  }

  async #send(method: string, params: Fields, options: Omit<CallOptions, "timeoutMs">): Promise<Fields> {
    const connection = await this.#connect();
    try {
      return await connection.request(method, params, { ...options, timeoutMs: REQUEST_TIMEOUT_MS });
    } catch (fault) {
      // fetch reports a network fault as a TypeError; 400 and 404 are how servers say that a session is gone.
      const { status } = fault as { status?: number };
      if (fault instanceof TypeError || status === 400 || status === 404) this.#drop(connection, fault as Error);
      throw fault;
    }
  }

  async #fetchList(method: ListMethod): Promise<Items> {
    const { capabilities } = await this.#connect();
    if (!capabilities[LISTS[method].capability]) return new Map();
    try {
      return await fetchAll(LISTS[method], (params) => this.#send(method, params, {}));
    } catch (fault) {
      if (fault instanceof RpcError && fault.body.code === METHOD_NOT_FOUND) return new Map();
      this.#log.warn({ method, cause: (fault as Error).message }, "backend did not list");
      throw fault;
    }
  }

  /** Sends a client's request. The cause of a failure goes to the log: it may name hosts and paths. */
  async request(method: string, params: Fields, options: Omit<CallOptions, "timeoutMs">): Promise<Fields> {
    try {
      return await this.#send(method, params, options);
    } catch (fault) {
      if (fault instanceof RpcError) throw fault;
      if (!options.signal?.aborted)
        this.#log.warn({ method, cause: (fault as Error).message }, "backend request failed");
      const message = `the server ${JSON.stringify(this.name)} did not answer`;
      throw new RpcError({ code: INTERNAL_ERROR, message, data: { reason: "upstream_unavailable" } });
    }
  }

  async close(): Promise<void> {
    this.#retired = true;
    const connection = this.#current?.connection;
    this.#current = undefined;
    await connection?.close();
  }
}
