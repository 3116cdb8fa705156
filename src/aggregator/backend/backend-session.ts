import type { JsonObject } from "../../base/json.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import { LISTS, type ListMethod } from "../../jsonrpc/lists.js";
import type { Logger } from "../../telemetry/log.js";
import type { Access } from "../access.js";
import type { ClientSession } from "../client-peer.js";
import type { BackendCredential } from "../credentials/credential.js";
import { NoAccount, NoCredential } from "../credentials/no-credential.js";
import { CHANGING_LISTS, type ChangingList } from "../protocol/mcp.js";
import { METHOD_NOT_FOUND, notification, RpcError } from "../protocol/rpc.js";
import { describeFault, errorForClient } from "./faults.js";
import { IdleTime } from "./idle-time.js";
import { fetchAll, type Items, Listing } from "./listing.js";
import type { ConnectSettings } from "./open-connection.js";
import { Reconnector } from "./reconnector.js";
import type { CallOptions, RpcConnection, ServerDescription } from "./rpc-connection.js";
import { type Subscriber, Subscriptions } from "./subscriptions.js";
import { throttled } from "./throttle.js";

const ANNOUNCE_INTERVAL_MS = 200;
const RECONNECT_INTERVAL_MS = 1000;

export type BackendSessionOptions = Pick<ConnectSettings, "soleClient" | "capabilities" | "isModern">;

/** What an HTTP server was found to do. */
export interface ServerFeatures {
  readonly hasSessions: boolean;
  readonly speaksModern: boolean;
}

/** What the backends tell the side that faces clients. */
export interface BackendEvents {
  /** With no backend session, the configuration has changed. */
  listChanged?: (list: ChangingList, backendSession?: BackendSession) => void;
  taskChanged?: (backendSession: BackendSession, method: string, params: JsonObject) => void;
}

/** What the sessions of all backends share. */
export interface SessionContext {
  readonly events: BackendEvents;
  readonly connectMs: number;
  readonly requestMs: number;
  /** How long progress can keep a call going. */
  readonly maxRequestMs: number;
}

/** The part of a `Backend` that its sessions use and report to. */
export interface OwningBackend {
  readonly name: string;
  readonly config: ServerConfig;
  readonly log: Logger;
  readonly context: SessionContext;
  readonly shared: BackendSession | undefined;
  readonly features: ServerFeatures | undefined;
  /** When any session last heard that a list had changed, by `performance.now()`. A server may tell only one. */
  readonly changedAt: Partial<Record<ChangingList, number>>;
  listed(backendSession: BackendSession, method: ListMethod, items: Items, mustNotify: boolean): void;
  connected(connection?: RpcConnection): void;
  failed(cause: Error): void;
}

/** What is lost when a backend session is closed, from the least to the most. */
export const CLOSING_COST = { nothing: 0, clientState: 1, subscriptionOrTask: 2, call: 3 } as const;

let sessionCount = 0;

/**
 * One backend as some set of clients shares it: its lists and their subscriptions, which outlast any one connection.
 */
export class BackendSession {
  readonly backend: OwningBackend;
  readonly credential: BackendCredential;
  readonly listings: Readonly<Record<ListMethod, Listing>>;
  /** What the backend last said of itself, and in which revision. */
  serverDescription: (ServerDescription & { modern: boolean }) | undefined;
  /** The latest request's, on a session that is one user's. */
  access: Access | undefined;
  /** On a session of a user's own account: the latest change of accounts that was known when it was made. */
  accountAsOf = 0;
  usedAt = Date.now();
  /** A task may be running until then. */
  heldUntil = 0;
  readonly #cleanupName = `backend session ${++sessionCount}`;
  /** The client sessions that it lasts as long as. */
  readonly #clientSessions = new Set<ClientSession>();
  readonly #isSole: boolean;
  readonly #reconnector: Reconnector;
  readonly #idle: IdleTime;
  readonly #subscriptions = new Subscriptions();
  readonly #throttledRefresh: Partial<Record<ChangingList, () => void>> = {};
  #calls = 0;
  #reconnectedAt = 0;
  /** Whether it was stopped for being idle, and has not been needed since. */
  #stoppedForIdling = false;

  constructor(
    backend: OwningBackend,
    credential: BackendCredential,
    { soleClient, capabilities, isModern }: BackendSessionOptions = {},
  ) {
    this.backend = backend;
    this.credential = credential;
    const { config, log, context } = backend;
    this.#isSole = soleClient !== undefined;
    this.#idle = new IdleTime(config);
    const { connectMs, maxRequestMs } = context;
    const settings = { config, log, credential, connectMs, maxRequestMs, soleClient, capabilities, isModern };
    this.#reconnector = new Reconnector(
      () => ({ ...settings, asksEra: this === backend.shared || !backend.features || isModern }),
      {
        announced: (method, params) => this.#announced(method, params),
        opened: (connection) => this.#opened(connection),
        resumed: (connection) => this.#resumed(connection),
        failed: (cause) => backend.failed(cause),
      },
    );
    const listingOf = (method: ListMethod): Listing => {
      const listing = new Listing(
        () => this.#fetchList(method),
        (items, mustNotify) => backend.listed(this, method, items, mustNotify),
      );
      if (backend.shared && !config.command) listing.startFrom(backend.shared.listings[method]);
      return listing;
    };
    this.listings = Object.fromEntries(
      Object.keys(LISTS).map((method) => [method, listingOf(method as ListMethod)]),
    ) as BackendSession["listings"];
  }

  readonly #recheckLists = (): void => {
    for (const listing of Object.values(this.listings)) listing.invalidate();
  };

  async #opened(connection: RpcConnection): Promise<void> {
    const isAgain = this.serverDescription !== undefined || this.#reconnector.lastFault !== undefined;
    this.serverDescription = { ...connection.serverDescription, modern: connection.modern };
    this.#stoppedForIdling = false;
    this.usedAt = Date.now();
    this.backend.connected(connection);
    await this.#subscriptions.restore(connection, this.#recheckLists);
    if (isAgain) this.#recheckLists();
  }

  #resumed(connection: RpcConnection): void {
    this.backend.connected();
    this.#subscriptions.renew(connection);
    this.#recheckLists();
  }

  #announced(method: string, params: JsonObject): boolean {
    const changed = CHANGING_LISTS.find((name) => method === `notifications/${name}/list_changed`);
    if (changed) this.#listChanged(changed);
    else if (method === "notifications/resources/updated") this.#subscriptions.updated(params);
    else if (method.startsWith("notifications/tasks")) this.backend.context.events.taskChanged?.(this, method, params);
    else return false;
    return true;
  }

  #listingsOf(changed: ChangingList): Listing[] {
    const methods = Object.keys(LISTS) as ListMethod[];
    return methods.filter((method) => LISTS[method].capability === changed).map((method) => this.listings[method]);
  }

  /**
   * A call is never decided on the old list, but a backend that announces without end is followed only once in each
   * interval.
   */
  #listChanged(changed: ChangingList): void {
    this.backend.changedAt[changed] = performance.now();
    for (const listing of this.#listingsOf(changed)) listing.outdate();
    this.#throttledRefresh[changed] ??= throttled(ANNOUNCE_INTERVAL_MS, () => {
      for (const listing of this.#listingsOf(changed)) listing.announced();
      this.backend.context.events.listChanged?.(changed, this);
    });
    this.#throttledRefresh[changed]();
  }

  get #timeoutMs(): number {
    return this.backend.config.timeoutMs ?? this.backend.context.requestMs;
  }

  async #fetchList(method: ListMethod): Promise<Items> {
    const { serverDescription } = await this.#reconnector.connect();
    if (!serverDescription.capabilities[LISTS[method].capability]) return new Map();
    this.#calls++;
    try {
      const options = { timeoutMs: this.#timeoutMs };
      return await fetchAll(LISTS[method], (params) => this.#reconnector.request(method, params, options));
    } catch (fault) {
      if (fault instanceof RpcError && fault.body.code === METHOD_NOT_FOUND) return new Map();
      this.backend.log.warn({ method, cause: describeFault(fault as Error) }, "backend did not list");
      throw fault;
    } finally {
      this.#calls--;
    }
  }

  /**
   * A list for a client. A process that was stopped for being idle is not started for it. Rejects with an `RpcError`.
   */
  async list(method: ListMethod): Promise<Items> {
    const listing = this.listings[method];
    try {
      const staysStopped = this.#stoppedForIdling && this.backend.config.command && listing.items;
      const { capability } = LISTS[method];
      const since = this.#reconnector.announcesSince(capability);
      const isCurrent =
        since !== undefined && listing.isCurrent(Math.max(since, this.backend.changedAt[capability] ?? 0));
      return await listing.show(!staysStopped && !isCurrent);
    } catch (fault) {
      throw errorForClient(this.backend.name, fault);
    }
  }

  /** Brings what is known of a tool up to date, as far as that can be done promptly, before a call is decided. */
  async learn(tool: string): Promise<void> {
    const listing = this.listings["tools/list"];
    if (!this.#reconnector.isOpenOrOpening)
      await this.#asActiveCall("tools/call", undefined, () => this.#reconnector.connect());
    if (listing.isStale || !listing.items?.has(tool)) await listing.current();
  }

  /** Whether it was stopped for being idle, with its tools known. */
  get isStoppedForIdling(): boolean {
    return this.#stoppedForIdling && this.listings["tools/list"].items !== undefined;
  }

  /** Asks for the tools again, on no client's behalf. Never rejects: a failure is logged where it happens. */
  async refreshTools(): Promise<void> {
    await this.#reconnector
      .probe()
      .then(() => this.listings["tools/list"].refresh())
      .catch(() => undefined);
  }

  /** Sends a client's request. Rejects with an `RpcError`. */
  request(method: string, params: JsonObject, options: CallOptions): Promise<JsonObject> {
    this.#idle.used();
    const timeoutMs = this.#timeoutMs;
    return this.#asActiveCall(method, options.signal, () =>
      this.#reconnector.request(method, params, { ...options, timeoutMs }),
    );
  }

  /** Resolves to the function that ends the subscription. */
  subscribe(uri: string, subscriber: Subscriber): Promise<() => void> {
    const method = "resources/subscribe";
    const add = (connection: RpcConnection): Promise<() => void> =>
      this.#subscriptions.add(connection, uri, subscriber);
    return this.#asActiveCall(method, undefined, () => this.#reconnector.use(method, {}, add));
  }

  rootsChanged(): void {
    this.#reconnector.post((connection) => {
      if (connection.takesRoots) connection.post(notification("notifications/roots/list_changed"));
    });
  }

  /** Counts as use for as long as it runs. */
  async #asActiveCall<T>(method: string, signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    this.#calls++;
    try {
      return await work();
    } catch (fault) {
      if (!(fault instanceof RpcError || fault instanceof NoAccount) && !signal?.aborted) {
        this.backend.log.warn({ method, cause: describeFault(fault as Error) }, "backend request failed");
      }
      throw errorForClient(this.backend.name, fault);
    } finally {
      this.#calls--;
      this.usedAt = Date.now();
    }
  }

  get isBusy(): boolean {
    return this.#calls > 0 || !this.#subscriptions.isEmpty || Date.now() < this.heldUntil;
  }

  get isUp(): boolean {
    return this.#reconnector.isOpen;
  }

  get closingCost(): number {
    if (this.#calls > 0) return CLOSING_COST.call;
    if (this.isBusy) return CLOSING_COST.subscriptionOrTask;
    return this.#clientSessions.size > 0 ? CLOSING_COST.clientState : CLOSING_COST.nothing;
  }

  /** Keeps it up until the client session ends. */
  keepOpenFor(clientSession: ClientSession): void {
    if (this.#clientSessions.has(clientSession)) return;
    this.#clientSessions.add(clientSession);
    clientSession.cleanups.set(this.#cleanupName, () => this.#clientSessions.delete(clientSession));
  }

  /**
   * Subscribers, and clients that wait for a list to change, depend on a connection that nobody's request brings back.
   */
  #reconnectIfAwaited(): void {
    if (this.#reconnector.isOpenOrOpening || Date.now() - this.#reconnectedAt < RECONNECT_INTERVAL_MS) return;
    const { lastFault } = this.#reconnector;
    const isRetried = lastFault !== undefined && !(lastFault instanceof NoCredential) && !this.backend.config.command;
    if (this.#subscriptions.isEmpty && !(isRetried && this.#clientSessions.size > 0)) return;
    this.#reconnectedAt = Date.now();
    this.#reconnector.connect().catch(() => undefined);
  }

  /**
   * Called now and then. Brings back a connection that clients depend on, and stops one that is idle; true if it is.
   */
  maintain(): boolean {
    if (this.#isSole && this.#clientSessions.size === 0) return true;
    this.#reconnectIfAwaited();
    this.#idle.config = this.backend.config;
    if (this.closingCost > CLOSING_COST.nothing || Date.now() - this.usedAt < this.#idle.limitMs) return false;
    if (this.#reconnector.isOpenOrOpening && !this.#stoppedForIdling) {
      this.#stoppedForIdling = this.serverDescription !== undefined;
      void this.#reconnector.disconnect();
    }
    return true;
  }

  /** See `Backend.replace`. */
  handOver(): void {
    this.#subscriptions.handOver();
  }

  close(): Promise<void> {
    for (const clientSession of this.#clientSessions) clientSession.cleanups.delete(this.#cleanupName);
    this.#clientSessions.clear();
    return this.#reconnector.close();
  }
}
