import { type Identity, principalOf } from "../identity/provider.js";
import type { Operation } from "../jsonrpc/messages.js";
import type { Bindings } from "./bindings.js";
import type { Denial } from "./reasons.js";
import type { McpRoute } from "./routes.js";
import type { HttpRequest } from "./types.js";

export const FOREIGN_SESSION: Denial = { reason: "foreign_session", message: "the session belongs to another user" };
const FOREIGN_TASK: Denial = { reason: "foreign_task", message: "the task belongs to another user" };
export const TOO_MANY_SESSIONS: Denial = { reason: "too_many_sessions", message: "too many sessions are open" };

/** The transport of revision 2024-11-05 names the session in the query. */
function sessionsOf({ headers, path }: HttpRequest): string[] {
  const header = headers.get("mcp-session-id");
  const sessions = header ? [header] : [];
  const at = path.indexOf("?");
  if (at === -1) return sessions;
  const query = new URLSearchParams(path.slice(at));
  return [...sessions, ...[...query].filter(([name]) => /^session[_-]?id$/i.test(name)).map(([, id]) => id)];
}

/** Binds the request's sessions and tasks to the caller, or refuses another's. The aggregator knows its own. */
export function checkOwnership(
  bindings: Bindings,
  request: HttpRequest,
  route: McpRoute,
  caller: Identity,
  operations: readonly Operation[],
): Denial | undefined {
  if (route.kind !== "direct") return undefined;
  const claim = (foreign: Denial, ...name: unknown[]): Denial | undefined => {
    const outcome = bindings.claim(JSON.stringify([route.server, foreign.reason, ...name]), principalOf(caller));
    return outcome === "owned" ? undefined : outcome === "full" ? TOO_MANY_SESSIONS : foreign;
  };
  let denial: Denial | undefined;
  for (const session of sessionsOf(request)) denial ??= claim(FOREIGN_SESSION, session);
  for (const { targets } of operations) {
    for (const { kind, name } of targets) if (kind === "task") denial ??= claim(FOREIGN_TASK, name);
  }
  return denial;
}
