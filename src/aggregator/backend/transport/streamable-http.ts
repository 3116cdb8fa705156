import { setTimeout as delay } from "node:timers/promises";
import { stringifyExact } from "../../../jsonrpc/exact-numbers.js";
import { isObject } from "../../../jsonrpc/field-reader.js";
import { mirroredHeaders } from "../../protocol/param-headers.js";
import { METHOD_NOT_FOUND, type Message } from "../../protocol/rpc.js";
import { nextWaitMs, RETRY } from "../backoff.js";
import { BackendFault, NetworkFault, NotMcp, SessionLost, TooLarge } from "../faults.js";
import { isEventStream, isOk, readEvents, readText, type StreamPosition, statusFaultOf } from "./http-body.js";
import { type BackendHttp, discard, type HttpResponse } from "./http-client.js";
import { isAnswer, parseBackendMessages, type SendOptions, type TakeTurn, type Transport } from "./transport.js";

const CLOSE_WAIT_MS = 1000;
const PING_MS = 5000;
/** Some servers send a stream's headers only with its first event. */
const STREAM_HEADERS_WAIT_MS = 500;
/** A stream that has lasted this long is opened again after the first, shortest wait. */
const STABLE_STREAM_MS = 1000;
const MIN_RESUMPTION_WAIT_MS = 50;
const MAX_FAILED_RESUMPTIONS = 5;
const NO_STREAM = 405;

/** The specification has 404 for a session that is not known. Real servers also use these. */
const MAY_MEAN_LOST = [400, 401, 404, 410, 500];
/** With these, an error in the body is the server's own word on the request, whatever id it has. */
const CARRIES_ANSWER = [400, 500];
const HANDSHAKES: readonly unknown[] = ["initialize", "server/discover"];

const ABOUT_SESSION = /session|not initialized/i;
/** With these, a server that has no stream for now may have one later. */
const TRY_LATER = [408, 409, 425, 429];

/** Whether a server that had no sessions has since been deployed with them, or in another revision. */
function wantsHandshake(refusal: string, isNamed: boolean): boolean {
  return /unsupported protocol version/i.test(refusal) || (!isNamed && ABOUT_SESSION.test(refusal));
}

/** The wait that the server has asked for, within bounds. */
function resumptionWaitMs({ retryMs = RETRY.stream.firstMs }: StreamPosition): number {
  return Math.min(Math.max(retryMs, MIN_RESUMPTION_WAIT_MS), RETRY.stream.longestMs);
}

const isRequest = ({ id, method }: Message): boolean => id !== undefined && method !== undefined;

/** Streamable HTTP. Each request has a response of its own, which is what shows whose a backend's message is. */
export class StreamableHttpTransport implements Transport {
  readonly perRequest = true;
  listeningSince: number | undefined;
  onmessage?: (message: Message) => void;
  onreopen?: () => void;
  onclose?: (cause?: Error) => void;
  readonly #http: BackendHttp;
  readonly #closed = new AbortController();
  #sessionId: string | undefined;
  #protocolVersion: string | undefined;

  constructor(http: BackendHttp) {
    this.#http = http;
  }

  get hasSession(): boolean {
    return this.#sessionId !== undefined;
  }

  async start(): Promise<void> {
    // Nothing is opened before the first request.
  }

  setProtocolVersion(protocolVersion: string): void {
    this.#protocolVersion = protocolVersion;
  }

  get #sessionHeaders(): Record<string, string> {
    const headers: Record<string, string> = {};
    if (this.#sessionId !== undefined) headers["mcp-session-id"] = this.#sessionId;
    if (this.#protocolVersion !== undefined) headers["mcp-protocol-version"] = this.#protocolVersion;
    return headers;
  }

  #post(message: Message, signal: AbortSignal, { headers: extra, onSend }: SendOptions = {}): Promise<HttpResponse> {
    const headers = {
      ...extra,
      // A message of the stateless revision says so itself, and is in no session.
      ...(mirroredHeaders(message) ?? this.#sessionHeaders),
      "content-type": "application/json",
      accept: "application/json, text/event-stream",
    };
    const body = stringifyExact(message);
    return this.#http.send({ method: "POST", url: this.#http.url, headers, body, signal, onSend });
  }

  #get({ lastEventId }: StreamPosition, signal: AbortSignal): Promise<HttpResponse> {
    const headers: Record<string, string> = { ...this.#sessionHeaders, accept: "text/event-stream" };
    if (lastEventId) headers["last-event-id"] = lastEventId;
    return this.#http.send({ method: "GET", url: this.#http.url, headers, signal });
  }

  async send(message: Message, options: SendOptions = {}): Promise<void> {
    const { signal = this.#closed.signal, onmessage = this.onmessage, takeTurn } = options;
    const response = await this.#post(message, signal, options);
    if (!isOk(response)) return onmessage?.(await this.#answerIn(response, message, takeTurn));
    if (message.method === "initialize") this.#sessionId = response.header("mcp-session-id") || undefined;
    if (HANDSHAKES.includes(message.method)) this.#http.keepsCookies = this.hasSession;
    // After 202, the answer to a request may still come on the stream of the backend's own messages.
    if (!isRequest(message) || (response.status === 202 && !HANDSHAKES.includes(message.method))) {
      return discard(response);
    }
    if (isEventStream(response)) return this.#followToAnswer(response, signal, { onmessage, takeTurn });
    const received = parseBackendMessages(await readText(response, takeTurn)) ?? [];
    for (const each of received) onmessage?.(each);
    if (!received.some(isAnswer)) throw new NotMcp(`its reply to ${message.method} is not MCP`);
  }

  /** The JSON-RPC error in a response that is no success. Throws what the status means, if there is none. */
  async #answerIn(response: HttpResponse, sent: Message, takeTurn: TakeTurn | undefined): Promise<Message> {
    const { status } = response;
    const text = await readText(response, takeTurn);
    const [body] = parseBackendMessages(text) ?? [];
    const answer = isRequest(sent) && isObject(body?.error) ? body : undefined;
    const isNamed = answer !== undefined && String(answer.id) === String(sent.id);
    if (this.hasSession && mirroredHeaders(sent) === undefined) {
      const isLost = (status === 404 && !isNamed) || (await this.#hasLostSession(status));
      // An error of the request's own, that is not about the session, may have come from running it.
      if (isLost) throw new SessionLost(status, isNamed && status !== 401 && !ABOUT_SESSION.test(text));
    } else if (status === 400 && !HANDSHAKES.includes(sent.method) && wantsHandshake(text, isNamed)) {
      throw new SessionLost(status);
    }
    if (status === 401) throw this.#http.refusal;
    const isAboutAccess = status === 403 || status === 429;
    if (answer && !isAboutAccess && (isNamed || CARRIES_ANSWER.includes(status))) return answer;
    throw statusFaultOf(response);
  }

  /** A ping does nothing, so if the backend turns that away too, the fault is the session's and not the request's. */
  async #hasLostSession(status: number): Promise<boolean> {
    if (!MAY_MEAN_LOST.includes(status)) return false;
    try {
      const response = await this.#post(
        { jsonrpc: "2.0", id: "session", method: "ping" },
        AbortSignal.timeout(PING_MS),
      );
      if (!MAY_MEAN_LOST.includes(response.status)) {
        discard(response);
        return false;
      }
      // A server that has no ping has looked the session up all the same.
      return parseBackendMessages(await readText(response))?.[0]?.error?.code !== METHOD_NOT_FOUND;
    } catch {
      return false;
    }
  }

  /**
   * Reads a request's stream. If that breaks after an event with an id, it is taken up there, which repeats nothing.
   */
  async #followToAnswer(first: HttpResponse, signal: AbortSignal, { onmessage, takeTurn }: SendOptions): Promise<void> {
    const position: StreamPosition = {};
    let isAnswered = false;
    let fault: unknown = new BackendFault("the response ended with no answer", "did not answer: its response ended");
    let failures = 0;
    for (let opened: HttpResponse | undefined = first; failures < MAX_FAILED_RESUMPTIONS; opened = undefined) {
      const before = position.lastEventId;
      let closing: NodeJS.Timeout | undefined;
      try {
        const response = opened ?? (await this.#get(position, signal));
        if (!isEventStream(response)) {
          discard(response);
          break;
        }
        await this.#read(
          response,
          position,
          (message) => {
            onmessage?.(message);
            if (!isAnswer(message) || isAnswered) return;
            isAnswered = true;
            // A server that leaves the stream open would otherwise keep a connection for each call.
            closing = setTimeout(() => response.body.destroy(), CLOSE_WAIT_MS).unref();
          },
          takeTurn,
        );
        const isStuck = position.lastEventId === before && position.retryMs === undefined;
        failures = isStuck ? failures + 1 : 0;
      } catch (cause) {
        fault = cause;
        failures = cause instanceof NetworkFault ? failures + 1 : MAX_FAILED_RESUMPTIONS;
      }
      clearTimeout(closing);
      if (isAnswered) return;
      if (!position.lastEventId || fault instanceof TooLarge) break;
      await delay(resumptionWaitMs(position), undefined, { signal });
    }
    throw fault;
  }

  #read(
    response: HttpResponse,
    position: StreamPosition,
    onmessage: SendOptions["onmessage"],
    takeTurn?: TakeTurn,
  ): Promise<void> {
    return readEvents(
      response,
      position,
      ({ event = "message", data }) => {
        if (event === "message") for (const message of parseBackendMessages(data) ?? []) onmessage?.(message);
      },
      takeTurn,
    );
  }

  openServerStream(): Promise<void> {
    return new Promise((resolve) => {
      setTimeout(resolve, STREAM_HEADERS_WAIT_MS).unref();
      // It rejects only when the transport closes.
      this.#keepServerStreamOpen(resolve).catch(() => undefined);
    });
  }

  /** Keeps the stream of the backend's own messages open, for as long as the backend has one. */
  async #keepServerStreamOpen(onAnswered: () => void): Promise<void> {
    const { signal } = this.#closed;
    const position: StreamPosition = {};
    let hasBeenOpen = false;
    for (let waitMs: number = RETRY.stream.firstMs; ; waitMs = nextWaitMs(RETRY.stream, waitMs)) {
      const response = await this.#get(position, signal).catch(() => undefined);
      onAnswered();
      if (response && isEventStream(response)) {
        // With no session, the server that answers a request is not the one that holds this stream.
        if (this.hasSession) this.listeningSince = performance.now();
        if (hasBeenOpen) this.onreopen?.();
        hasBeenOpen = true;
        const openedAt = Date.now();
        await this.#read(response, position, this.onmessage).catch(() => undefined);
        this.listeningSince = undefined;
        if (Date.now() - openedAt > STABLE_STREAM_MS) waitMs = RETRY.stream.firstMs;
      } else if (response) {
        discard(response);
        const mayPass = hasBeenOpen || response.status >= 500 || TRY_LATER.includes(response.status);
        if (response.status === NO_STREAM || !mayPass) return;
        if (this.hasSession && (await this.#hasLostSession(response.status))) {
          return this.onclose?.(new SessionLost(response.status));
        }
        position.lastEventId = undefined;
      }
      await delay(waitMs, undefined, { signal, ref: false });
    }
  }

  async close(): Promise<void> {
    if (this.#closed.signal.aborted) return;
    this.#closed.abort();
    if (!this.hasSession) return;
    const signal = AbortSignal.timeout(CLOSE_WAIT_MS);
    const deletion = this.#http.send({ method: "DELETE", url: this.#http.url, headers: this.#sessionHeaders, signal });
    await Promise.race([deletion.then(discard, () => undefined), delay(CLOSE_WAIT_MS, undefined, { ref: false })]);
  }
}
