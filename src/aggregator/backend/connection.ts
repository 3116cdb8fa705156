import type { Fields } from "../../jsonrpc/inspect.js";
import type { Party } from "../exchange.js";
import { fieldsOf, META, withMeta } from "../protocol.js";
import { failure, type Message, notification, type RequestId, RpcError, respond } from "../rpc.js";
import { Attribution, type Call } from "./attribution.js";
import type { Channel } from "./channel.js";

export interface CallOptions {
  /** Absent: it may last for ever. */
  readonly timeoutMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  /** The client on whose behalf it is sent. */
  readonly party?: Party | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** Called when the backend acknowledges a `subscriptions/listen`. */
  readonly onAcknowledged?: () => void;
}

export interface ConnectionEvents {
  /** Takes a notification that is about the server and not about a call. False if it is no such thing. */
  announced(method: string, params: Fields): boolean;
  unreadable(cause: Error): void;
  lost(cause: Error): void;
}

interface Pending extends Call {
  readonly options: CallOptions;
  readonly timer: NodeJS.Timeout | undefined;
  /** The backend's requests that wait for the client, during which the call does not time out. */
  readonly questions: Set<AbortController>;
  settle(outcome: Fields | Error): void;
}

export interface About {
  readonly capabilities: Fields;
  readonly serverInfo?: unknown;
  readonly instructions?: unknown;
}

export class TimedOut extends Error {}

const UNATTRIBUTABLE = "several clients share this connection, so it is not known which of them to ask";

/** Requests and replies over one channel. Request ids and progress tokens are its own, so clients' cannot collide. */
export class Connection {
  /** Whether it speaks the stateless revision. */
  modern = false;
  /** Whether the backend was told that it may ask for roots. */
  takesRoots = false;
  /** What the backend said of itself. */
  about: About = { capabilities: {} };
  readonly channel: Channel;
  readonly #events: ConnectionEvents;
  readonly #attribution: Attribution;
  readonly #pending = new Map<unknown, Pending>();
  readonly #questions = new Map<unknown, AbortController>();
  #nextId = 1;
  #state: "open" | "retired" | "closed" = "open";

  constructor(channel: Channel, events: ConnectionEvents, sole?: Party) {
    this.channel = channel;
    this.#events = events;
    this.#attribution = new Attribution(sole);
    channel.onmessage = (message) => this.#receive(message);
    channel.onclose = (cause = new Error("the connection closed")) => {
      const expected = this.#state === "closed";
      this.#failAll(cause);
      if (!expected) events.lost(cause);
    };
  }

  get isOpen(): boolean {
    return this.#state === "open";
  }

  request(method: string, params: Fields, options: CallOptions): Promise<Fields> {
    const { timeoutMs, signal, party, headers } = options;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.#state === "closed") throw new Error("the connection has closed");
      const id = this.#nextId++;
      const response = new AbortController();
      const questions = new Set<AbortController>();
      const settle = (outcome: Fields | Error): void => {
        if (!this.#pending.delete(id)) return;
        clearTimeout(timer);
        signal?.removeEventListener("abort", onAbort);
        for (const question of questions) question.abort();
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
        if (party) this.#attribution.abandoned(party);
        if (!(this.modern && this.channel.perRequest)) {
          this.post(notification("notifications/cancelled", { requestId: id, reason: cause.message }));
        }
        settle(cause);
      };
      const onAbort = (): void => abandon(new Error("the client cancelled the request"));
      const onTimeout = (): unknown =>
        questions.size > 0 || abandon(new TimedOut(`no answer within ${Number(timeoutMs) / 1000} s`));
      const timer = timeoutMs === undefined ? undefined : setTimeout(onTimeout, timeoutMs);
      signal?.addEventListener("abort", onAbort);
      const pending: Pending = { party, method, params, options, timer, questions, settle };
      this.#pending.set(id, pending);
      if (party) this.#attribution.began(party);
      const sent =
        fieldsOf(params._meta).progressToken === undefined ? params : withMeta(params, { progressToken: id });
      const onmessage = (message: Message): void => this.#receive(message, pending);
      const onend = (): void => settle(new Error("the response ended with no answer"));
      this.channel
        .send({ jsonrpc: "2.0", id, method, params: sent }, { signal: response.signal, headers, onmessage, onend })
        .catch(settle);
    });
  }

  /** Notes a client on whose behalf something is sent that is no call of its own. */
  serves(party: Party): void {
    this.#attribution.began(party);
  }

  post(message: Message): void {
    // Nobody waits for these, and a channel that has failed shows that in other ways.
    this.channel.send(message).catch(() => undefined);
  }

  /** `during`: the call in whose response the message came. */
  #receive(message: Message, during?: Pending): void {
    try {
      this.#dispatch(message, during);
    } catch (fault) {
      // A backend's message can be anything, and an exception here would end the process.
      this.#events.unreadable(fault as Error);
    }
  }

  #dispatch({ id, method, params, result, error }: Message, during?: Pending): void {
    if (typeof method !== "string") this.#pending.get(id)?.settle(error ? new RpcError(error) : fieldsOf(result));
    else if (id === undefined) this.#notified(method, fieldsOf(params), during);
    else
      void respond(id, this.#ask(id, method, fieldsOf(params), during), () => undefined).then((reply) =>
        this.post(reply),
      );
  }

  #notified(method: string, params: Fields, during: Pending | undefined): void {
    if (method === "notifications/cancelled") {
      this.#questions.get(params.requestId)?.abort();
    } else if (method === "notifications/progress") {
      const call = this.#pending.get(params.progressToken);
      const { progressToken } = fieldsOf(call?.params._meta);
      if (progressToken !== undefined) call?.party?.notify(method, { ...params, progressToken });
    } else if (method === "notifications/subscriptions/acknowledged") {
      this.#pending.get(fieldsOf(params._meta)[META.subscription])?.options.onAcknowledged?.();
    } else if (!this.#events.announced(method, params)) {
      (during ? during.party : this.#attribution.ofNotification([...this.#pending.values()]))?.notify(method, params);
    }
  }

  async #ask(id: RequestId, method: string, params: Fields, during: Pending | undefined): Promise<Fields> {
    if (method === "ping") return {};
    const call: Partial<Pending> | undefined =
      during ?? this.#attribution.ofRequest(params, [...this.#pending.values()]);
    if (!call?.party) throw failure(UNATTRIBUTABLE);
    // A server keeps the roots that it is told, and would then hold every client to one client's.
    if (method === "roots/list" && !this.takesRoots) throw failure("roots are not passed to this server");
    const question = new AbortController();
    this.#questions.set(id, question);
    call.questions?.add(question);
    try {
      return await call.party.ask(method, params, question.signal);
    } finally {
      this.#questions.delete(id);
      call.questions?.delete(question);
      call.timer?.refresh();
    }
  }

  #failAll(cause: Error): void {
    this.#state = "closed";
    for (const { settle } of this.#pending.values()) settle(cause);
  }

  /** Closes once the calls under way have ended. */
  retire(): void {
    if (this.#state === "closed") void this.channel.close();
    else this.#state = "retired";
    this.#closeIfDone();
  }

  #closeIfDone(): void {
    if (this.#state === "retired" && ![...this.#pending.values()].some(({ timer }) => timer)) void this.close();
  }

  async close(): Promise<void> {
    this.#failAll(new Error("the connection was closed"));
    await this.channel.close();
  }
}
