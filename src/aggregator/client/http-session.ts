import { randomUUID } from "node:crypto";
import type { JsonObject } from "../../base/json.js";
import { SESSION_PREFIX } from "../../decision/checks/ownership.js";
import { supportsUrlElicitation } from "../../decision/elicitation.js";
import { type RecheckFailure, recheckIdentity } from "../../decision/recheck-identity.js";
import type { Snapshot } from "../../decision/snapshot.js";
import { principalOf } from "../../identity/provider.js";
import type { Access } from "../access.js";
import type { ClientPeer, ClientSession } from "../client-peer.js";
import { checkClientSupports } from "../protocol/client-capabilities.js";
import { fieldsOf, LOG_LEVELS } from "../protocol/mcp.js";
import { failure, idKey, type Message, notification, RpcError } from "../protocol/rpc.js";
import { RECHECK_ERRORS, SESSION_ENDED } from "./end-errors.js";
import type { ResponseWriter } from "./response-writer.js";
import { MissedChanges, SessionStream } from "./session-stream.js";

const ANSWER_WAIT_MS = 10 * 60_000;
const CHANGE = /\/list_changed$|^notifications\/resources\/updated$/;

/** Whether a notification is for a client with these capabilities, which asked for this level of log messages. */
export function isWanted(
  method: string,
  params: JsonObject,
  level: string | undefined,
  capabilities: JsonObject,
): boolean {
  if (method === "notifications/elicitation/complete") return supportsUrlElicitation(capabilities);
  if (method !== "notifications/message") return true;
  return level !== undefined && LOG_LEVELS.indexOf(params.level as string) >= LOG_LEVELS.indexOf(level);
}

/** What a session must undo at its end. What a request that is still under way adds after that is undone at once. */
class Cleanups extends Map<string, () => void> {
  #isReleased = false;

  override set(name: string, release: () => void): this {
    if (this.#isReleased) queueMicrotask(() => this.release());
    return super.set(name, release);
  }

  release(): void {
    this.#isReleased = true;
    const releases = [...this.values()];
    this.clear();
    for (const release of releases) release();
  }
}

/** One of the client's requests that is under way. */
export interface RunningRequest {
  /** Its `idKey`. */
  readonly key: string;
  readonly controller: AbortController;
  /** Absent in HTTP+SSE. */
  readonly writer: ResponseWriter | undefined;
}

/** A `ClientSession` over HTTP: what outlasts one client's requests. No other client's messages pass through it. */
export class HttpSession implements ClientSession {
  readonly id: string;
  readonly principal: string;
  readonly session = this;
  readonly modern: boolean = false;
  capabilities: JsonObject = {};
  readonly cleanups = new Cleanups();
  readonly running = new Set<RunningRequest>();
  logLevel: string | undefined;
  usedAt = Date.now();
  /** HTTP requests and streams that are open. */
  open = 0;
  readonly #current: () => Snapshot;
  readonly #asked = new Map<string, (answer: Partial<Message>) => void>();
  #latest: Access;
  #stream: SessionStream | undefined;
  /** Absent until the first stream: a client that opens none expects no notifications. */
  #missed: MissedChanges | undefined;
  #endedBy: RpcError | undefined;
  #nextId = 1;

  constructor(access: Access, current: () => Snapshot, idSuffix = "") {
    this.id = SESSION_PREFIX + randomUUID() + idSuffix;
    this.#latest = access;
    this.#current = current;
    this.principal = principalOf(access.caller);
  }

  /** That of the latest request while it is good, and after that the stream's. */
  get access(): Access {
    const stream = this.#stream;
    if (stream && recheckIdentity(this.#latest, this.#current()) && !stream.recheck()) this.#latest = stream.access;
    return this.#latest;
  }

  /** Whether it has a stream, or may be about to open its next. */
  get takesChanges(): boolean {
    return this.#missed !== undefined;
  }

  protected get stream(): SessionStream | undefined {
    return this.#stream;
  }

  track(writer: ResponseWriter, access: Access): void {
    this.#latest = access;
    this.#stream?.offer(access);
    this.open++;
    writer.onClose(() => {
      this.open--;
      this.usedAt = Date.now();
    });
  }

  /** Makes a response the session's stream, under the credential of its request. */
  attach(writer: ResponseWriter, access: Access): void {
    // A client that opens a second stream has most likely lost the first without this end noticing.
    this.#stream?.writer.end();
    const stream = new SessionStream(writer, access, this.#current);
    this.#stream = stream;
    this.#missed ??= new MissedChanges();
    writer.onClose(() => {
      if (this.#stream === stream) this.#stream = undefined;
    });
    if (this.#endedBy) this.endStream(this.#endedBy);
    else this.recheck();
  }

  /** Ends what has outlived its credential, and otherwise sends the changes that the stream has missed. */
  recheck(): void {
    if (recheckIdentity(this.access, this.#current()) === "withdrawn") {
      this.close(RECHECK_ERRORS.withdrawn);
      return;
    }
    const stream = this.#stream;
    if (!stream) return;
    const failure = stream.recheck();
    if (!failure) {
      const missed = this.#missed?.takeFor(stream.access.caller) ?? [];
      for (const message of missed) stream.writer.send(message);
    } else if (failure !== "unverifiable") {
      this.streamRecheckFailed(failure);
    }
  }

  /** The session goes on, so that its client can open the next stream with a credential that is good. */
  protected streamRecheckFailed(failure: RecheckFailure): void {
    this.endStream(RECHECK_ERRORS[failure]);
  }

  endStream(cause: RpcError): void {
    this.#stream?.writer.end(this.lastMessage(cause));
    this.#stream = undefined;
  }

  /** What a stream ends with. Before revision 2026-07-28, there is no such message. */
  protected lastMessage(_cause: RpcError): Message | undefined {
    return undefined;
  }

  /** False if there is no stream, or its credential is not good. */
  protected sendOnStream(message: Message): boolean {
    const stream = this.#stream;
    return stream !== undefined && !stream.recheck() && stream.writer.send(message);
  }

  /** Sends what belongs to a request, in its response while that is open. */
  protected sendDuring(message: Message, writer: ResponseWriter | undefined): boolean {
    return writer?.send(message) || this.sendOnStream(message);
  }

  /** Sends what belongs to no request. */
  protected announce(message: Message): void {
    if (this.sendOnStream(message) || !CHANGE.test(message.method ?? "")) return;
    this.#missed?.keep(message, this.access.caller);
  }

  /** A backend's request may outlast the call that it was taken to belong to, and then goes by any way that is open. */
  #deliver(message: Message, writer: ResponseWriter | undefined): boolean {
    return this.sendDuring(message, writer) || [...this.running].some((request) => request.writer?.send(message));
  }

  #wants(method: string, params: JsonObject): boolean {
    return isWanted(method, params, this.logLevel ?? "info", this.capabilities);
  }

  notify(method: string, params: JsonObject): void {
    if (this.#wants(method, params)) this.announce(notification(method, params));
  }

  ask(method: string, params: JsonObject, signal: AbortSignal, writer?: ResponseWriter): Promise<JsonObject> {
    return new Promise((resolve, reject) => {
      checkClientSupports(this.capabilities, method, params);
      if (this.#endedBy) throw SESSION_ENDED;
      if (signal.aborted) throw failure("the request was withdrawn");
      const id = this.#nextId++;
      if (!this.#deliver({ jsonrpc: "2.0", id, method, params }, writer))
        throw failure("the client has no stream open");
      const settle = ({ result, error }: Partial<Message>): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", withdraw);
        this.#asked.delete(idKey(id));
        if (error) reject(new RpcError(error));
        else resolve(fieldsOf(result));
      };
      const withdraw = (): void => {
        this.#deliver(notification("notifications/cancelled", { requestId: id }), writer);
        settle({ error: failure("the client did not answer").body });
      };
      const timer = setTimeout(withdraw, ANSWER_WAIT_MS).unref();
      signal.addEventListener("abort", withdraw);
      this.#asked.set(idKey(id), settle);
    });
  }

  answered(message: Message): void {
    this.#asked.get(idKey(message.id))?.(message);
  }

  cancel(requestId: unknown): void {
    const cancelled = idKey(requestId);
    for (const { key, controller } of this.running) if (key === cancelled) controller.abort();
  }

  /** The client as it is for one request: under that request's credential, and reached through its response. */
  peerForRequest(access: Access, writer: ResponseWriter | undefined, isInSession = true): ClientPeer {
    return {
      access,
      session: isInSession ? this : undefined,
      modern: false,
      capabilities: this.capabilities,
      logLevel: this.logLevel,
      notify: (method, params) => {
        if (this.#wants(method, params)) this.sendDuring(notification(method, params), writer);
      },
      ask: (method, params, signal) => this.ask(method, params, signal, writer),
    };
  }

  /** Its requests that are under way are answered with `cause`. */
  close(cause: RpcError = SESSION_ENDED): void {
    if (this.#endedBy) return;
    this.#endedBy = cause;
    for (const { controller } of this.running) controller.abort(cause);
    for (const settle of this.#asked.values()) settle({ error: SESSION_ENDED.body });
    this.cleanups.release();
    // In HTTP+SSE those answers need the stream, and they are written before the next turn of the event loop.
    if (this.running.size > 0) setImmediate(() => this.endStream(cause));
    else this.endStream(cause);
  }
}
