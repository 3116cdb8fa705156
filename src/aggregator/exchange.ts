import type { McpRoute } from "../decision/routes.js";
import type { Snapshot } from "../decision/snapshot.js";
import type { Identity } from "../identity/provider.js";
import type { Fields } from "../jsonrpc/inspect.js";

/** Who is asking, where, and under which configuration. */
export interface Access {
  readonly snapshot: Snapshot;
  readonly route: McpRoute;
  readonly caller: Identity;
}

/** One request of a client, from its arrival to its response. */
export interface Exchange extends Access {
  readonly method: string;
  readonly params: Fields;
  readonly signal: AbortSignal;
  /** Sends the client a notification that belongs to this request. */
  notify(method: string, params: Fields): void;
}
