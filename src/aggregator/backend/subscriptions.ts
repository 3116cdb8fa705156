import { setTimeout as delay } from "node:timers/promises";
import type { JsonObject } from "../../base/json.js";
import type { ClientPeer } from "../client-peer.js";
import { CHANGING_LISTS, fieldsOf } from "../protocol/mcp.js";
import { METHOD_NOT_FOUND, RpcError } from "../protocol/rpc.js";
import { nextWaitMs, RETRY } from "./backoff.js";
import { paramsForRevision } from "./handshake.js";
import type { RpcConnection } from "./rpc-connection.js";

const TIMEOUT_MS = 10_000;
/** How long a new connection is kept from its first request, while its subscriptions are made again. */
const RESTORE_WAIT_MS = 2000;

export interface Subscriber {
  readonly client: ClientPeer;
  updated(params: JsonObject): void;
  /** A reload has put another backend in this one's place. */
  moved?(): void;
}

interface Subscription {
  readonly subscribers: Set<Subscriber>;
  readonly ended: AbortController;
  made?: Promise<void>;
  /** How often it has been made again. Only the latest of those is retried. */
  attempts: number;
  /** The connection on which it was last made. */
  connection?: RpcConnection;
}

interface StreamEvents {
  /** With what the backend has agreed to send. */
  opened(notifications: JsonObject, isFirst: boolean): void;
  closed(): void;
}

/** Keeps a stream of a modern backend's notifications open. Resolves once the backend has acknowledged it. */
function openNotificationStream(
  connection: RpcConnection,
  notifications: JsonObject,
  signal: AbortSignal,
  events?: StreamEvents,
): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error("the subscription was not acknowledged")), TIMEOUT_MS).unref();
    const keepOpen = async (): Promise<void> => {
      let waitMs: number = RETRY.subscription.firstMs;
      for (let isFirst = true; connection.isOpen && !signal.aborted; isFirst = false) {
        const onAcknowledged = (agreed: JsonObject): void => {
          waitMs = RETRY.subscription.firstMs;
          if (isFirst) resolve();
          events?.opened(agreed, isFirst);
        };
        const params = paramsForRevision(connection, { notifications });
        const outcome = await connection
          .request("subscriptions/listen", params, { signal, onAcknowledged })
          .catch((fault) => fault);
        clearTimeout(timer);
        events?.closed();
        reject(outcome instanceof Error ? outcome : new Error("the subscription ended at once"));
        if (outcome instanceof RpcError && outcome.body.code === METHOD_NOT_FOUND) return;
        await delay(waitMs, undefined, { ref: false });
        if (outcome instanceof RpcError) waitMs = nextWaitMs(RETRY.subscription, waitMs);
      }
    };
    void keepOpen();
  });
}

/** What is subscribed to at one backend. Each resource is subscribed to once, however many clients follow it. */
export class Subscriptions {
  readonly #byUri = new Map<string, Subscription>();

  get isEmpty(): boolean {
    return this.#byUri.size === 0;
  }

  async #subscribe(connection: RpcConnection, uri: string, subscription: Subscription): Promise<void> {
    const { subscribers } = subscription;
    const { signal } = subscription.ended;
    const isAgain = subscription.connection === connection;
    subscription.connection = connection;
    for (const { client } of subscribers) connection.serves(client);
    if (connection.modern) return openNotificationStream(connection, { resourceSubscriptions: [uri] }, signal);
    const send = (method: string): Promise<unknown> => connection.request(method, { uri }, { timeoutMs: TIMEOUT_MS });
    if (!isAgain) signal.addEventListener("abort", () => send("resources/unsubscribe").catch(() => undefined));
    await send("resources/subscribe");
  }

  /**
   * Its subscribers believe that it stands, so it is tried until it does. A stream of the modern era does that itself.
   */
  async #subscribeAgain(connection: RpcConnection, uri: string, subscription: Subscription): Promise<void> {
    const attempt = ++subscription.attempts;
    const isWanted = (): boolean =>
      !connection.modern &&
      connection.isOpen &&
      !subscription.ended.signal.aborted &&
      subscription.attempts === attempt;
    const tryOnce = (waitMs: number): Promise<void> =>
      this.#subscribe(connection, uri, subscription).catch(() => {
        const retry = (): void => {
          if (isWanted()) void tryOnce(nextWaitMs(RETRY.subscription, waitMs));
        };
        setTimeout(retry, waitMs).unref();
      });
    await tryOnce(RETRY.subscription.firstMs);
  }

  /** Subscribes a new connection to the lists' changes, and to all that the one before it had. */
  async restore(connection: RpcConnection, missed: () => void): Promise<void> {
    const announced = CHANGING_LISTS.filter(
      (name) => fieldsOf(connection.serverDescription.capabilities[name]).listChanged,
    );
    const filter = Object.fromEntries(announced.map((name) => [`${name}ListChanged`, true]));
    const events: StreamEvents = {
      opened(notifications, isFirst) {
        connection.listStream = { since: performance.now(), notifications };
        if (!isFirst) missed();
      },
      closed() {
        connection.listStream = undefined;
      },
    };
    const lists =
      connection.modern &&
      announced.length > 0 &&
      openNotificationStream(connection, filter, new AbortController().signal, events);
    const resources = [...this.#byUri].map(([uri, subscription]) =>
      this.#subscribeAgain(connection, uri, subscription),
    );
    await Promise.race([Promise.allSettled([lists, ...resources]), delay(RESTORE_WAIT_MS, undefined, { ref: false })]);
  }

  /** A legacy server that has restarted may take its old session up again, and yet have forgotten these. */
  renew(connection: RpcConnection): void {
    if (connection.modern) return;
    for (const [uri, subscription] of this.#byUri) void this.#subscribeAgain(connection, uri, subscription);
  }

  /** Ends them all here, and tells each subscriber to subscribe at the backend that has this one's name now. */
  handOver(): void {
    const all = [...this.#byUri.values()];
    this.#byUri.clear();
    for (const { subscribers, ended } of all) {
      const moving = [...subscribers];
      subscribers.clear();
      ended.abort();
      for (const subscriber of moving) subscriber.moved?.();
    }
  }

  /** Resolves to the function that ends the subscription. */
  async add(connection: RpcConnection, uri: string, subscriber: Subscriber): Promise<() => void> {
    const subscription: Subscription = this.#byUri.get(uri) ?? {
      subscribers: new Set(),
      ended: new AbortController(),
      attempts: 0,
    };
    this.#byUri.set(uri, subscription);
    subscription.subscribers.add(subscriber);
    const end = (): void => {
      if (!subscription.subscribers.delete(subscriber) || subscription.subscribers.size > 0) return;
      this.#byUri.delete(uri);
      subscription.ended.abort();
    };
    subscription.made ??= this.#subscribe(connection, uri, subscription);
    await subscription.made.catch((fault) => {
      end();
      throw fault;
    });
    return end;
  }

  /** An update may be of a part of what was subscribed to. */
  updated(params: JsonObject): void {
    const changed = params.uri;
    if (typeof changed !== "string") return;
    for (const [uri, { subscribers }] of this.#byUri) {
      const partPrefix = uri.endsWith("/") ? uri : `${uri}/`;
      if (changed !== uri && !changed.startsWith(partPrefix)) continue;
      for (const subscriber of subscribers) subscriber.updated(params);
    }
  }
}
