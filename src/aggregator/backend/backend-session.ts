import type { JsonObject } from "../../base/json.js";
import type { Access, Lasting } from "../client-peer.js";
import { type BackendCredential, NoCredential } from "../credentials/credential.js";
import { CHANGING, type Changing } from "../protocol/mcp.js";
import { METHOD_NOT_FOUND, notification, RpcError } from "../protocol/rpc.js";
import type { Backend } from "./backend.js";
import { IdleTime, throttled } from "./call-timer.js";
import { describeFault, errorForClient } from "./faults.js";
import { fetchAll, type Items, LISTS, Listing, type ListMethod } from "./listing.js";
import type { Destination } from "./open-connection.js";
import { Line } from "./reconnector.js";
import type { About, CallOptions, Connection } from "./rpc-connection.js";
import { type Subscriber, Subscriptions } from "./subscriptions.js";

const ANNOUNCE_INTERVAL_MS = 200;
const RECONNECT_INTERVAL_MS = 1000;

export type LinkOptions = Pick<Destination, "sole" | "capabilities" | "isModern">;

let links = 0;

/** One backend as some set of clients shares it: its lists, their subscriptions, and a line that is up while in use. */
export class Link {
  readonly backend: Backend;
  readonly credential: BackendCredential;
  readonly listings: Readonly<Record<ListMethod, Listing>>;
  /** What the backend last said of itself, and in which revision. */
  about: (About & { modern: boolean }) | undefined;
  /** The latest request's, on a link that is one user's. */
  access: Access | undefined;
  usedAt = Date.now();
  /** A task may be running until then. */
  heldUntil = 0;
  readonly #holdName = `link ${++links}`;
  /** The client sessions that it lasts as long as. */
  readonly #holders = new Set<Lasting>();
  readonly #isSole: boolean;
  readonly #line: Line;
  readonly #idle: IdleTime;
  readonly #subscriptions = new Subscriptions();
  readonly #follow: Partial<Record<Changing, () => void>> = {};
  #calls = 0;
  #reconnectedAt = 0;
  /** Whether it was stopped for being idle, and has not been needed since. */
  #asleep = false;

  constructor(backend: Backend, credential: BackendCredential, { sole, capabilities, isModern }: LinkOptions = {}) {
    this.backend = backend;
    this.credential = credential;
    const { config, log, context } = backend;
    this.#isSole = sole !== undefined;
    this.#idle = new IdleTime(config);
    const { connectMs, maxRequestMs } = context;
    const to = { config, log, credential, connectMs, maxRequestMs, sole, capabilities, isModern };
    this.#line = new Line(() => ({ ...to, asksEra: this === backend.shared || !backend.traits || isModern }), {
      announced: (method, params) => this.#announced(method, params),
      opened: (connection) => this.#opened(connection),
      resumed: (connection) => this.#resumed(connection),
      failed: (cause) => backend.failed(cause),
    });
    const listingOf = (method: ListMethod): Listing => {
      const listing = new Listing(
        () => this.#fetchList(method),
        (items, isNews) => backend.listed(this, method, items, isNews),
      );
      if (backend.shared && !config.command) listing.startFrom(backend.shared.listings[method]);
      return listing;
    };
    this.listings = Object.fromEntries(
      Object.keys(LISTS).map((method) => [method, listingOf(method as ListMethod)]),
    ) as Link["listings"];
  }

  readonly #recheckLists = (): void => {
    for (const listing of Object.values(this.listings)) listing.invalidate();
  };

  async #opened(connection: Connection): Promise<void> {
    const isAgain = this.about !== undefined || this.#line.lastFault !== undefined;
    this.about = { ...connection.about, modern: connection.modern };
    this.#asleep = false;
    this.usedAt = Date.now();
    this.backend.connected(connection);
    await this.#subscriptions.restore(connection, this.#recheckLists);
    if (isAgain) this.#recheckLists();
  }

  #resumed(connection: Connection): void {
    this.backend.connected();
    this.#subscriptions.renew(connection);
    this.#recheckLists();
  }

  #announced(method: string, params: JsonObject): boolean {
    const changed = CHANGING.find((name) => method === `notifications/${name}/list_changed`);
    if (changed) this.#listChanged(changed);
    else if (method === "notifications/resources/updated") this.#subscriptions.updated(params);
    else if (method.startsWith("notifications/tasks")) this.backend.context.events.taskChanged?.(this, method, params);
    else return false;
    return true;
  }

  #listingsOf(changed: Changing): Listing[] {
    const methods = Object.keys(LISTS) as ListMethod[];
    return methods.filter((method) => LISTS[method].capability === changed).map((method) => this.listings[method]);
  }

  /** A call is never decided on the old list, but a backend that announces without end is followed at a pace. */
  #listChanged(changed: Changing): void {
    for (const listing of this.#listingsOf(changed)) listing.outdate();
    this.#follow[changed] ??= throttled(ANNOUNCE_INTERVAL_MS, () => {
      for (const listing of this.#listingsOf(changed)) listing.announced();
      this.backend.context.events.listChanged?.(changed, this);
    });
    this.#follow[changed]();
  }

  get #timeoutMs(): number {
    return this.backend.config.timeoutMs ?? this.backend.context.requestMs;
  }

  async #fetchList(method: ListMethod): Promise<Items> {
    const { about } = await this.#line.connect();
    if (!about.capabilities[LISTS[method].capability]) return new Map();
    this.#calls++;
    try {
      const options = { timeoutMs: this.#timeoutMs };
      return await fetchAll(LISTS[method], (params) => this.#line.request(method, params, options));
    } catch (fault) {
      if (fault instanceof RpcError && fault.body.code === METHOD_NOT_FOUND) return new Map();
      this.backend.log.warn({ method, cause: describeFault(fault as Error) }, "backend did not list");
      throw fault;
    } finally {
      this.#calls--;
    }
  }

  /** A list for a client. A process that was stopped for being idle is not started for it. Rejects with an `RpcError`. */
  async list(method: ListMethod): Promise<Items> {
    const listing = this.listings[method];
    try {
      return await listing.show(!(this.#asleep && this.backend.config.command && listing.items));
    } catch (fault) {
      throw errorForClient(this.backend.name, fault);
    }
  }

  /** Brings what is known of a tool up to date, as far as that can be done promptly, before a call is decided. */
  async learn(tool: string): Promise<void> {
    const listing = this.listings["tools/list"];
    if (!this.#line.isUp) await this.#during("tools/call", undefined, () => this.#line.connect());
    if (listing.isStale || !listing.items?.has(tool)) await listing.current();
  }

  /** Whether it was stopped for being idle, with its tools known. */
  get isAsleep(): boolean {
    return this.#asleep && this.listings["tools/list"].items !== undefined;
  }

  /** Asks for the tools again, on no client's behalf. Never rejects: a failure is logged where it happens. */
  async refreshTools(): Promise<void> {
    await this.#line
      .probe()
      .then(() => this.listings["tools/list"].refresh())
      .catch(() => undefined);
  }

  /** Sends a client's request. Rejects with an `RpcError`. */
  request(method: string, params: JsonObject, options: CallOptions): Promise<JsonObject> {
    this.#idle.used();
    const timeoutMs = this.#timeoutMs;
    return this.#during(method, options.signal, () => this.#line.request(method, params, { ...options, timeoutMs }));
  }

  /** Resolves to the function that ends the subscription. */
  subscribe(uri: string, subscriber: Subscriber): Promise<() => void> {
    const method = "resources/subscribe";
    const add = (connection: Connection): Promise<() => void> => this.#subscriptions.add(connection, uri, subscriber);
    return this.#during(method, undefined, () => this.#line.use(method, {}, add));
  }

  rootsChanged(): void {
    this.#line.post(
      (connection) => connection.takesRoots && connection.post(notification("notifications/roots/list_changed")),
    );
  }

  /** Counts as use for as long as it runs. */
  async #during<T>(method: string, signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    this.#calls++;
    try {
      return await work();
    } catch (fault) {
      if (!(fault instanceof RpcError) && !signal?.aborted) {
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
    return this.#line.isOpen;
  }

  /** How much would be lost by closing it: nothing, a client's state, its subscriptions, or a call. */
  get need(): number {
    if (this.#calls > 0) return 3;
    if (this.isBusy) return 2;
    return this.#holders.size > 0 ? 1 : 0;
  }

  /** Keeps it up until the session ends. */
  holdFor(session: Lasting): void {
    if (this.#holders.has(session)) return;
    this.#holders.add(session);
    session.holds.set(this.#holdName, () => this.#holders.delete(session));
  }

  /** Subscribers, and clients that wait for a list to change, depend on a line that nobody's request brings back. */
  #reconnectIfAwaited(): void {
    if (this.#line.isUp || Date.now() - this.#reconnectedAt < RECONNECT_INTERVAL_MS) return;
    const { lastFault } = this.#line;
    const isRetried = lastFault !== undefined && !(lastFault instanceof NoCredential) && !this.backend.config.command;
    if (this.#subscriptions.isEmpty && !(isRetried && this.#holders.size > 0)) return;
    this.#reconnectedAt = Date.now();
    this.#line.connect().catch(() => undefined);
  }

  /** Called now and then. Brings back a line that clients depend on, and stops one that is idle; true if it is. */
  tend(): boolean {
    if (this.#isSole && this.#holders.size === 0) return true;
    this.#reconnectIfAwaited();
    this.#idle.config = this.backend.config;
    if (this.need > 0 || Date.now() - this.usedAt < this.#idle.limitMs) return false;
    if (this.#line.isUp && !this.#asleep) {
      this.#asleep = this.about !== undefined;
      void this.#line.hangUp();
    }
    return true;
  }

  /** See `Backend.replace`. */
  handOver(): void {
    this.#subscriptions.handOver();
  }

  close(): Promise<void> {
    for (const session of this.#holders) session.holds.delete(this.#holdName);
    this.#holders.clear();
    return this.#line.close();
  }
}
