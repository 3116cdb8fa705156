import { andThen, attempt, type Eventually } from "../identity/eventually.js";
import { type Identity, principalOf } from "../identity/provider.js";
import type { Operation } from "../jsonrpc/messages.js";
import type { Bindings } from "../store/bindings.js";
import { type Denial, SHARED_STATE_DOWN } from "./reasons.js";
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
): Eventually<Denial | undefined> {
  if (route.kind !== "direct") return undefined;
  const claim = (foreign: Denial, name: string): Eventually<Denial | undefined> =>
    andThen(bindings.claim(JSON.stringify([route.server, foreign.reason, name]), principalOf(caller)), (outcome) =>
      outcome === "owned" ? undefined : outcome === "full" ? TOO_MANY_SESSIONS : foreign,
    );
  const claimAll = (): Eventually<Denial | undefined> => {
    let denial: Eventually<Denial | undefined>;
    const next = (foreign: Denial, name: string): void => {
      denial = andThen(denial, (earlier) => earlier ?? claim(foreign, name));
    };
    for (const session of sessionsOf(request)) next(FOREIGN_SESSION, session);
    for (const { targets } of operations)
      for (const { kind, name } of targets) if (kind === "task") next(FOREIGN_TASK, name);
    return denial;
  };
  return attempt(claimAll, () => SHARED_STATE_DOWN);
}
