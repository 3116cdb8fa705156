import type { JsonObject } from "../base/json.js";
import type { Access } from "./access.js";

/** A client, as a backend's connection sees it. The backend's notifications and requests are passed to it. */
export interface ClientPeer {
  readonly access: Access;
  /** The session that outlasts the request, if there is one. */
  readonly session: ClientSession | undefined;
  readonly modern: boolean;
  readonly capabilities: JsonObject;
  /** The least level of the log messages that it has asked for. */
  readonly logLevel: string | undefined;
  notify(method: string, params: JsonObject): void;
  /** Passes it a backend's request. Rejects with an `RpcError`. */
  ask(method: string, params: JsonObject, signal: AbortSignal): Promise<JsonObject>;
}

/** A session, or a stream of subscriptions. */
export interface ClientSession extends ClientPeer {
  readonly id: string;
  logLevel: string | undefined;
  /** What to undo at its end, by name. */
  readonly cleanups: Map<string, () => void>;
}

/** One request of a client, from its arrival to its response. */
export interface McpRequest {
  readonly client: ClientPeer;
  readonly method: string;
  /** Less the `_meta` keys that belong to the revision. */
  readonly params: JsonObject;
  /** The `Mcp-Param-*` headers of a modern client. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
  readonly signal: AbortSignal;
  /** Called before anything of it leaves for a backend. */
  readonly onSend?: (() => void) | undefined;
}
