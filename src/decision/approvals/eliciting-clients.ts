import { LRUCache } from "lru-cache";
import { digest } from "../../base/secrets.js";
import { type Identity, principalOf } from "../../identity/provider.js";
import type { Operation } from "../../jsonrpc/messages.js";
import { supportsUrlElicitation } from "../elicitation.js";
import type { McpRoute } from "../routes.js";
import type { HttpRequest } from "../types.js";

const MAX_CLIENTS = 10_000;
const MAX_SESSIONS_PER_CLIENT = 20;

interface Client {
  /** What it declared in its latest `initialize`. */
  readonly declared: boolean;
  /** By the digest of each session's id, oldest first. */
  readonly sessions: Map<string, boolean>;
}

export interface ClientRequest {
  readonly request: HttpRequest;
  readonly route: McpRoute;
  readonly caller: Identity;
  readonly operations: readonly Operation[];
}

const keyOf = ({ request, route, caller }: ClientRequest): string =>
  digest(JSON.stringify([principalOf(caller), caller.client, route.id, request.headers.get("user-agent")]));

/**
 * Which clients on direct routes declared URL elicitation when they initialized. Check does not see the session id that
 * the server answers with, so a new id is taken to belong to that client's latest `initialize`. This process alone
 * knows. A wrong guess costs little, since both forms of the error have the link in their text.
 */
export class ElicitingClients {
  readonly #clients = new LRUCache<string, Client>({ max: MAX_CLIENTS });

  /** Takes note of a request, and says whether its client takes URL elicitation. */
  follow(context: ClientRequest): boolean {
    const key = keyOf(context);
    const client = this.#clients.get(key);
    const initialize = context.operations.find(({ method }) => method === "initialize");
    if (initialize) {
      const declared = supportsUrlElicitation(initialize.params.capabilities);
      this.#clients.set(key, { declared, sessions: client?.sessions ?? new Map() });
      return declared;
    }
    const id = context.request.headers.get("mcp-session-id");
    if (!client || id === undefined) return client?.declared ?? false;
    const session = digest(id);
    const declared = client.sessions.get(session) ?? client.declared;
    client.sessions.delete(session);
    client.sessions.set(session, declared);
    if (client.sessions.size > MAX_SESSIONS_PER_CLIENT)
      client.sessions.delete(client.sessions.keys().next().value as string);
    return declared;
  }
}
