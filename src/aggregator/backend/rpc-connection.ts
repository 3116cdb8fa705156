import { HOUR_MS } from "../../base/duration.js";
import type { JsonObject } from "../../base/json.js";
import { rounded } from "../../jsonrpc/exact-numbers.js";
import type { ClientPeer } from "../client-peer.js";
import { type ChangingList, fieldsOf, META, withMeta } from "../protocol/mcp.js";
import {
  failure,
  METHOD_NOT_FOUND,
  type Message,
  notification,
  type RequestId,
  RpcError,
  respond,
} from "../protocol/rpc.js";
import type { Turn } from "../result-budget.js";
import { Attribution, type BackendCall } from "./attribution.js";
import { CallTimer } from "./call-timer.js";
import { BackendFault, HeldBack, TooLarge } from "./faults.js";
import { isAnswer, type Transport } from "./transport/transport.js";

export interface CallOptions {
  /** Absent: it may last for ever. */
  readonly timeoutMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  /** The client on whose behalf it is sent. */
  readonly client?: ClientPeer | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** Called before anything of it leaves for the backend. Once the request has failed without that, nothing will. */
  readonly onSend?: (() => void) | undefined;
  /** Called when the backend acknowledges a `subscriptions/listen`, with what it has agreed to send. */
  readonly onAcknowledged?: (notifications: JsonObject) => void;
}

export interface RpcConnectionEvents {
  /** Takes a notification that is about the server and not about a call. False if it is no such thing. */
  announced(method: string, params: JsonObject): boolean;
  /** Some of the backend's notifications may have been missed. */
  reopened(): void;
  unreadable(cause: Error): void;
  lost(cause: Error): void;
}

interface PendingCall extends BackendCall {
  readonly options: CallOptions;
  readonly timer: CallTimer | undefined;
  /** The backend's requests that wait for the client, during which the call does not time out. */
  readonly serverRequests: Set<AbortController>;
  settle(outcome: JsonObject | Error): void;
}

export interface ServerDescription {
  readonly capabilities: JsonObject;
  readonly serverInfo?: unknown;
  readonly instructions?: unknown;
}

/** How long the true answer has to arrive, after an error that names no request. */
const STRAY_ERROR_MS = 500;

/** Some servers give an id or a progress token back as text, or as `1.0`. Those that are sent here are integers. */
function ownId(id: unknown): number {
  const given = typeof id === "object" ? rounded(id) : id;
  if (typeof given === "number") return given;
  return typeof given === "string" && given !== "" ? Number(given) : Number.NaN;
}

const CLOSED = new BackendFault("the connection was closed", "did not answer: its connection was closed");

const UNATTRIBUTABLE =
  'several clients share this connection, so it is not known which of them to ask; give the server "connection": "user"';

/** Requests and replies over one transport. Request ids and progress tokens are its own, so clients' cannot collide. */
export class RpcConnection {
  /** Whether it speaks the stateless revision. */
  modern = false;
  /** Whether the backend takes that revision, where it was asked. */
  speaksModern: boolean | undefined;
  /** Whether it is stateless by choice, so that it does not show whether the backend has sessions. */
  isStatelessByChoice = false;
  /** Whether the backend was told that it may ask for roots. */
  takesRoots = false;
  /** What the backend said of itself. */
  serverDescription: ServerDescription = { capabilities: {} };
  /** In the stateless revision: the stream of the lists' changes, while it is open. */
  listStream: { readonly since: number; readonly notifications: JsonObject } | undefined;
  readonly transport: Transport;
  readonly #events: RpcConnectionEvents;
  readonly #attribution: Attribution;
  readonly #maxCallMs: number;
  readonly #pending = new Map<unknown, PendingCall>();
  readonly #serverRequests = new Map<unknown, AbortController>();
  #nextId = 1;
  #state: "open" | "retired" | "closed" = "open";

  constructor(transport: Transport, events: RpcConnectionEvents, soleClient?: ClientPeer, maxCallMs = HOUR_MS) {
    this.transport = transport;
    this.#events = events;
    this.#attribution = new Attribution(soleClient, maxCallMs);
    this.#maxCallMs = maxCallMs;
    transport.onmessage = (message) => this.#receive(message);
    transport.onoversize = (id) => this.#failed(id, new TooLarge());
    transport.onreopen = events.reopened;
    transport.onclose = (cause = new Error("the connection closed")) => {
      const expected = this.#state === "closed";
      this.#failAll(cause);
      if (!expected) events.lost(cause);
    };
  }

  get isOpen(): boolean {
    return this.#state === "open";
  }

  /** Since when each change of this list would have been announced here. Nothing if one might not be. */
  announcesSince(list: ChangingList): number | undefined {
    if (!this.isOpen || fieldsOf(this.serverDescription.capabilities[list]).listChanged !== true) return undefined;
    if (!this.modern) return this.transport.listeningSince;
    return this.listStream?.notifications[`${list}ListChanged`] === true ? this.listStream.since : undefined;
  }

  request(method: string, params: JsonObject, options: CallOptions): Promise<JsonObject> {
    const { timeoutMs, signal, client, headers, onSend } = options;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.#state === "closed") throw CLOSED;
      const id = this.#nextId++;
      const response = new AbortController();
      const serverRequests = new Set<AbortController>();
      const settle = (outcome: JsonObject | Error): void => {
        if (!this.#pending.delete(id)) return;
        timer?.stop();
        signal?.removeEventListener("abort", onAbort);
        for (const serverRequest of serverRequests) if (!this.#waitsOn(serverRequest)) serverRequest.abort();
        if (outcome instanceof Error) {
          response.abort();
          reject(outcome);
        } else {
          this.#attribution.answered(pending, outcome);
          resolve(outcome);
        }
        this.#closeIfDone();
      };
      const abandon = (cause: Error): void => {
        if (client) this.#attribution.abandoned(client, id);
        const closingCancels = this.transport.perRequest && (this.modern || method === "server/discover");
        if (!closingCancels) {
          this.post(notification("notifications/cancelled", { requestId: id, reason: cause.message }));
        }
        settle(cause);
      };
      const onAbort = (): void => abandon(new Error("the client cancelled the request"));
      const share = client?.access.share;
      let turn: Turn | undefined;
      const takeTurn =
        share &&
        ((): Turn => {
          turn = share.takeTurn();
          return turn;
        });
      const onTimeout = (cause: Error): void => {
        if (serverRequests.size === 0) abandon(turn?.isWaiting ? new HeldBack() : cause);
      };
      const timer = timeoutMs === undefined ? undefined : new CallTimer(timeoutMs, this.#maxCallMs, onTimeout);
      signal?.addEventListener("abort", onAbort);
      const pending: PendingCall = { client, method, params, options, timer, serverRequests, settle };
      this.#pending.set(id, pending);
      if (client) this.#attribution.began(client);
      const sent =
        fieldsOf(params._meta).progressToken === undefined ? params : withMeta(params, { progressToken: id });
      const onmessage = (message: Message): void => this.#receive(message, pending);
      if (!this.transport.perRequest) onSend?.();
      const sendOptions = { signal: response.signal, headers, onmessage, takeTurn, onSend };
      this.transport.send({ jsonrpc: "2.0", id, method, params: sent }, sendOptions).catch(settle);
    });
  }

  /** Notes a client on whose behalf something is sent that is no call of its own. */
  serves(client: ClientPeer): void {
    this.#attribution.began(client);
  }

  post(message: Message): void {
    // Nobody waits for these, and a transport that has failed shows that in other ways.
    this.transport.send(message).catch(() => undefined);
  }

  /** `during`: the call in whose response the message came. */
  #receive(message: Message, during?: PendingCall): void {
    try {
      this.#dispatch(message, during);
    } catch (fault) {
      // A backend's message can be anything, and an exception here would end the process.
      this.#events.unreadable(fault as Error);
    }
  }

  #dispatch(message: Message, during?: PendingCall): void {
    const { id, method, params } = message;
    if (typeof method !== "string") {
      if (isAnswer(message) || this.#pending.has(ownId(id))) this.#answered(message, during);
    } else if (id === undefined || id === null) {
      this.#notified(method, fieldsOf(params), during);
    } else {
      const answer = respond(id, this.#ask(id, method, fieldsOf(params), during), () => undefined);
      void answer.then((reply) => this.post(reply));
    }
  }

  /** An answer in a call's own response is that call's whatever its id, and never another's. */
  #answered({ id, result, error }: Message, during: PendingCall | undefined): void {
    const outcome = error ? new RpcError({ ...error, code: rounded(error.code) }) : fieldsOf(result);
    const call = during ?? this.#pending.get(ownId(id));
    if (call) call.settle(outcome);
    else if (ownId(id) >= 1 && ownId(id) < this.#nextId) this.#attribution.endedLate(ownId(id));
    // Some servers answer a notification that they do not know with this code.
    else if (outcome instanceof RpcError && outcome.body.code !== METHOD_NOT_FOUND) this.#failed(undefined, outcome);
  }

  /** Fails the call with this id. With no id, it fails the one call that can be meant, if there is just one. */
  #failed(id: unknown, fault: Error): void {
    if (id !== undefined) {
      this.#pending.get(ownId(id))?.settle(fault);
      return;
    }
    const suspects = [...this.#pending].filter(([, { method }]) => method !== "subscriptions/listen");
    const blame = (): void => {
      const remaining = suspects.filter(([own]) => this.#pending.has(own)).map(([, call]) => call);
      const [only] = remaining;
      if (!only || remaining.length > 1) return;
      // The error may be of a call that another user gave up on, and may quote that call.
      const isOwn = this.#attribution.isSoleCause(only);
      only.settle(isOwn ? fault : new BackendFault(fault.message, "answered with an error"));
    };
    setTimeout(blame, STRAY_ERROR_MS).unref();
  }

  /** Whether a call that is still under way may be the one that asked. */
  #waitsOn(serverRequest: AbortController): boolean {
    return [...this.#pending.values()].some(({ serverRequests }) => serverRequests.has(serverRequest));
  }

  #notified(method: string, params: JsonObject, during: PendingCall | undefined): void {
    if (method === "notifications/cancelled") {
      this.#serverRequests.get(JSON.stringify(params.requestId))?.abort();
    } else if (method === "notifications/progress") {
      const call = this.#pending.get(ownId(params.progressToken));
      if (during && call !== during) return;
      call?.timer?.progressed();
      const { progressToken } = fieldsOf(call?.params._meta);
      if (progressToken !== undefined) call?.client?.notify(method, { ...params, progressToken });
    } else if (method === "notifications/subscriptions/acknowledged") {
      const subscriptionId = fieldsOf(params._meta)[META.subscription];
      const call = during ?? this.#pending.get(ownId(subscriptionId));
      call?.options.onAcknowledged?.(fieldsOf(params.notifications));
    } else if (!this.#events.announced(method, params)) {
      const client = during ? during.client : this.#attribution.ofNotification([...this.#pending.values()]);
      client?.notify(method, params);
    }
  }

  async #ask(id: RequestId, method: string, params: JsonObject, during: PendingCall | undefined): Promise<JsonObject> {
    if (method === "ping") return {};
    const calls: readonly Partial<PendingCall>[] = during
      ? [during]
      : this.#attribution.ofRequest(params, [...this.#pending.values()]);
    const client = calls.at(-1)?.client;
    if (!client) throw failure(UNATTRIBUTABLE);
    // A server keeps the roots that it is told, and would then hold every client to one client's.
    if (method === "roots/list" && !this.takesRoots) throw failure("roots are not passed to this server");
    const serverRequest = new AbortController();
    this.#serverRequests.set(JSON.stringify(id), serverRequest);
    for (const { serverRequests } of calls) serverRequests?.add(serverRequest);
    try {
      return await client.ask(method, params, serverRequest.signal);
    } finally {
      this.#serverRequests.delete(JSON.stringify(id));
      for (const { serverRequests, timer } of calls) {
        serverRequests?.delete(serverRequest);
        timer?.restart();
      }
    }
  }

  #failAll(cause: Error): void {
    this.#state = "closed";
    for (const { settle } of this.#pending.values()) settle(cause);
  }

  /** Closes once the calls under way have ended. */
  retire(): void {
    if (this.#state === "closed") void this.transport.close();
    else this.#state = "retired";
    this.#closeIfDone();
  }

  #closeIfDone(): void {
    if (this.#state === "retired" && ![...this.#pending.values()].some(({ timer }) => timer)) void this.close();
  }

  async close(): Promise<void> {
    this.#failAll(CLOSED);
    await this.transport.close();
  }
}
