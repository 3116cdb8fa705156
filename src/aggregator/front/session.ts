import { randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import type { JSONRPCMessage } from "@modelcontextprotocol/sdk/types.js";
import { principalOf } from "../../identity/provider.js";
import type { Fields } from "../../jsonrpc/inspect.js";
import type { Logger } from "../../telemetry/log.js";
import type { Access, Exchange } from "../exchange.js";
import { type Message, type RequestId, respond } from "../rpc.js";
import { sendWebResponse, toWebRequest } from "./web.js";

export type Dispatch = (exchange: Exchange) => Promise<Fields>;

export interface SessionKind {
  /** False for the session of a single request that names none. */
  readonly lasting: boolean;
  readonly streams: boolean;
}

/** One client's session. It has a transport of its own, so that no reply can reach another client. */
export class Session {
  readonly id = randomUUID();
  readonly principal: string;
  readonly routeId: string;
  usedAt = Date.now();
  /** HTTP requests and streams that are open. */
  open = 0;
  onclose?: () => void;
  readonly #transport: WebStandardStreamableHTTPServerTransport;
  readonly #running = new Map<unknown, AbortController>();
  readonly #dispatch: Dispatch;
  readonly #log: Logger;

  constructor({ caller, route }: Access, { lasting, streams }: SessionKind, dispatch: Dispatch, log: Logger) {
    this.#transport = new WebStandardStreamableHTTPServerTransport({
      sessionIdGenerator: lasting ? () => this.id : undefined,
      enableJsonResponse: !streams,
    });
    this.principal = principalOf(caller);
    this.routeId = route.id;
    this.#dispatch = dispatch;
    this.#log = log;
    this.#transport.onmessage = (message, extra) =>
      this.#receive(message as Message, extra?.authInfo?.extra?.access as Access);
    this.#transport.onclose = () => {
      for (const running of this.#running.values()) running.abort();
      this.onclose?.();
    };
  }

  get initialized(): boolean {
    return this.#transport.sessionId !== undefined;
  }

  /** Each request is judged by its own credential, not by the one that opened the session. */
  async serve(request: IncomingMessage, response: ServerResponse, body: unknown, access: Access): Promise<void> {
    const authInfo = { token: "", clientId: "", scopes: [], extra: { access } };
    this.open++;
    response.once("close", () => {
      this.open--;
      this.usedAt = Date.now();
    });
    const reply = await this.#transport.handleRequest(toWebRequest(request), { authInfo, parsedBody: body });
    await sendWebResponse(reply, response);
  }

  #receive({ id, method, params = {} }: Message, access: Access): void {
    if (method === "notifications/cancelled") this.#running.get(params.requestId)?.abort();
    else if (method !== undefined && id !== undefined) void this.#answer(id, method, params, access);
  }

  async #answer(id: RequestId, method: string, params: Fields, access: Access): Promise<void> {
    const running = new AbortController();
    this.#running.set(id, running);
    const notify: Exchange["notify"] = (method, params) => void this.#send({ jsonrpc: "2.0", method, params }, id);
    const work = this.#dispatch({ ...access, method, params, signal: running.signal, notify });
    const reply = await respond(id, work, (fault) => this.#log.error({ err: fault, method }, "request failed"));
    this.#running.delete(id);
    // A cancelled request gets no response, but the transport holds its state until one is sent.
    if (running.signal.aborted) this.#transport.closeSSEStream(id);
    await this.#send(reply, id);
  }

  async #send(message: Message, relatedRequestId: RequestId): Promise<void> {
    await this.#transport
      .send(message as JSONRPCMessage, { relatedRequestId })
      .catch((fault) => this.#log.debug({ err: fault }, "client is gone"));
  }

  /** Ends the stream that waits for the server's own messages, and lets requests finish. */
  endIdleStream(): void {
    this.#transport.closeStandaloneSSEStream();
  }

  close(): Promise<void> {
    return this.#transport.close();
  }
}
