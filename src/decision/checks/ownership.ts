import { andThen, attempt, type MaybePromise } from "../../base/maybe-promise.js";
import { type Identity, principalOf } from "../../identity/provider.js";
import type { Operation } from "../../jsonrpc/messages.js";
import type { Bindings } from "../../store/bindings.js";
import { type Denial, SHARED_STATE_DOWN } from "../reasons.js";
import type { McpRoute } from "../routes.js";
import type { HttpRequest } from "../types.js";

export const FOREIGN_SESSION: Denial = { reason: "foreign_session", message: "the session belongs to another user" };
const FOREIGN_TASK: Denial = { reason: "foreign_task", message: "the task belongs to another user" };
export const TOO_MANY_SESSIONS: Denial = { reason: "too_many_sessions", message: "too many sessions are open" };

export const UNKNOWN_SESSION: Denial = {
  reason: "unknown_session",
  message: "the session has ended; initialize a new one",
};

/** Starts the id of each session of the aggregator. */
export const SESSION_PREFIX = "mcp-authz-";

/** The transport of revision 2024-11-05 names the session in the query. */
export function sessionsInQuery(path: string): string[] {
  const at = path.indexOf("?");
  if (at === -1) return [];
  const query = [...new URLSearchParams(path.slice(at))];
  return query.filter(([name]) => /^session[_-]?id(\[.*)?$/i.test(name)).map(([, id]) => id);
}

export function sessionsOf({ headers, path }: Pick<HttpRequest, "headers" | "path">): string[] {
  const header = headers.get("mcp-session-id");
  return header ? [header, ...sessionsInQuery(path)] : sessionsInQuery(path);
}

/** Where the proxy might send an aggregator's path to a direct route's server, that server's sessions stay out. */
export function checkAggregatorSession(request: HttpRequest): Denial | undefined {
  return sessionsOf(request).every((id) => id.startsWith(SESSION_PREFIX)) ? undefined : UNKNOWN_SESSION;
}

/** Binds the sessions and tasks of a request on a direct route to the caller, or refuses another's. */
export function checkOwnership(
  bindings: Bindings,
  request: HttpRequest,
  route: McpRoute,
  caller: Identity,
  operations: readonly Operation[],
  onForeignTask: (message: number) => void,
): MaybePromise<Denial | undefined> {
  const claim = (foreign: Denial, name: string): MaybePromise<Denial | undefined> =>
    andThen(bindings.claim(JSON.stringify([route.server, foreign.reason, name]), principalOf(caller)), (outcome) =>
      outcome === "owned" ? undefined : outcome === "full" ? TOO_MANY_SESSIONS : foreign,
    );
  const claimAll = (): MaybePromise<Denial | undefined> => {
    let denial: MaybePromise<Denial | undefined>;
    const next = (check: () => MaybePromise<Denial | undefined>): void => {
      denial = andThen(denial, (earlier) => earlier ?? check());
    };
    const claimTask = (name: string, message: number): MaybePromise<Denial | undefined> =>
      andThen(claim(FOREIGN_TASK, name), (refused) => {
        if (refused === FOREIGN_TASK) onForeignTask(message);
        return refused;
      });
    for (const session of sessionsOf(request)) next(() => claim(FOREIGN_SESSION, session));
    for (const [message, { targets }] of operations.entries()) {
      for (const { kind, name } of targets) if (kind === "task") next(() => claimTask(name, message));
    }
    return denial;
  };
  return attempt(claimAll, () => SHARED_STATE_DOWN);
}
