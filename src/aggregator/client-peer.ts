import type { JsonObject } from "../base/json.js";
import type { McpRoute } from "../decision/routes.js";
import type { Snapshot } from "../decision/snapshot.js";
import type { Identity } from "../identity/provider.js";
import type { AuditedRequest } from "../telemetry/audit/lines.js";

/** Who is asking, where, and under which configuration. */
export interface Access {
  readonly snapshot: Snapshot;
  readonly route: McpRoute;
  readonly caller: Identity;
  readonly peer: string;
  /** What the audit records of the request, and the id of Check's decision on it. */
  readonly audited: AuditedRequest;
  readonly decisionId: string | undefined;
  /** Of the approvals that Check used for it. */
  readonly approvalReceipts?: string | undefined;
  readonly bodyBytes: number;
  /** The caller's token, which Check leaves in place only where a backend's `auth` exchanges it. */
  readonly token?: string | undefined;
}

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
}
