import { SUPPORTED_PROTOCOL_VERSIONS } from "@modelcontextprotocol/sdk/types.js";
import { PRODUCT } from "../../config/version.js";
import { type Fields, isObject } from "../../jsonrpc/inspect.js";
import { type Message, methodNotFound, RpcError } from "../rpc.js";
import type { Channel } from "./channel.js";

export interface CallOptions {
  readonly timeoutMs: number;
  readonly signal?: AbortSignal | undefined;
  readonly onProgress?: ((params: Fields) => void) | undefined;
}

export interface ConnectionEvents {
  notification(message: Message): void;
  lost(cause: Error): void;
}

interface Pending {
  settle(outcome: Fields | Error): void;
  readonly onProgress: CallOptions["onProgress"];
}

/** One MCP session with a backend. Request ids and progress tokens are its own, so that clients' cannot collide. */
export class Connection {
  capabilities: Fields = {};
  readonly #channel: Channel;
  readonly #events: ConnectionEvents;
  readonly #pending = new Map<unknown, Pending>();
  #nextId = 1;
  #closed = false;

  constructor(channel: Channel, events: ConnectionEvents) {
    this.#channel = channel;
    this.#events = events;
    channel.onmessage = (message) => this.#receive(message);
    channel.onclose = (cause = new Error("the connection closed")) => {
      if (!this.#closed) events.lost(cause);
      this.#failAll(cause);
    };
  }

  async open(timeoutMs: number): Promise<void> {
    await this.#channel.start();
    const hello = { protocolVersion: SUPPORTED_PROTOCOL_VERSIONS[0], capabilities: {}, clientInfo: PRODUCT };
    const { protocolVersion, capabilities } = await this.request("initialize", hello, { timeoutMs });
    this.capabilities = isObject(capabilities) ? capabilities : {};
    this.#channel.setProtocolVersion?.(String(protocolVersion));
    await this.#channel.send(
      { jsonrpc: "2.0", method: "notifications/initialized" },
      { requestSignal: AbortSignal.timeout(timeoutMs) },
    );
  }

  request(method: string, params: Fields, { timeoutMs, signal, onProgress }: CallOptions): Promise<Fields> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const id = this.#nextId++;
      const exchange = new AbortController();
      const settle = (outcome: Fields | Error): void => {
        this.#pending.delete(id);
        clearTimeout(timer);
        signal?.removeEventListener("abort", onAbort);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      const abandon = (reason: string): void => {
        settle(new Error(reason));
        this.#post({ jsonrpc: "2.0", method: "notifications/cancelled", params: { requestId: id, reason } });
        exchange.abort();
      };
      const onAbort = (): void => abandon("the client cancelled the request");
      const timer = setTimeout(() => abandon(`no answer within ${timeoutMs / 1000} s`), timeoutMs);
      signal?.addEventListener("abort", onAbort);
      this.#pending.set(id, { settle, onProgress });
      const sent = onProgress ? { ...params, _meta: { ...(params._meta as Fields), progressToken: id } } : params;
      const onRequestStreamEnd = (): void => settle(new Error("the response ended with no answer"));
      this.#channel
        .send({ jsonrpc: "2.0", id, method, params: sent }, { requestSignal: exchange.signal, onRequestStreamEnd })
        .catch(settle);
    });
  }

  #post(message: Message): void {
    // Nobody waits for these, and a channel that has failed shows that in other ways.
    this.#channel.send(message).catch(() => undefined);
  }

  #receive(message: Message): void {
    const { id, method, params, result, error } = message;
    if (method === undefined) {
      this.#pending.get(id)?.settle(error ? new RpcError(error) : (result ?? {}));
    } else if (id !== undefined) {
      this.#post({ jsonrpc: "2.0", id, ...(method === "ping" ? { result: {} } : { error: methodNotFound().body }) });
    } else if (method === "notifications/progress") {
      if (params) this.#pending.get(params.progressToken)?.onProgress?.(params);
    } else {
      this.#events.notification(message);
    }
  }

  #failAll(cause: Error): void {
    this.#closed = true;
    for (const { settle } of this.#pending.values()) settle(cause);
  }

  async close(): Promise<void> {
    this.#failAll(new Error("the connection was closed"));
    await this.#channel.close();
  }
}
