import { andThen, attempt, type MaybePromise } from "../../base/maybe-promise.js";
import { principalOf } from "../../identity/provider.js";
import type { DecisionContext } from "../context.js";
import { type Denial, SHARED_STATE_DOWN } from "../reasons.js";
import { isSessionParameter } from "../routes.js";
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
  return query.filter(([name]) => isSessionParameter(name)).map(([, id]) => id);
}

export function sessionsOf({ headers, path }: Pick<HttpRequest, "headers" | "path">): string[] {
  const header = headers.get("mcp-session-id");
  return header ? [header, ...sessionsInQuery(path)] : sessionsInQuery(path);
}

type Checked = MaybePromise<Denial | undefined>;

/** Binds a session or task to the caller, unless it is another's. */
function claim({ snapshot, route, caller }: DecisionContext, foreign: Denial, name: string): Checked {
  const key = JSON.stringify([route.server, foreign.reason, name]);
  return andThen(snapshot.bindings.claim(key, principalOf(caller)), (outcome) => {
    if (outcome === "owned") return undefined;
    return outcome === "full" ? TOO_MANY_SESSIONS : foreign;
  });
}

function claimTask(context: DecisionContext, name: string, messageIndex: number): Checked {
  return andThen(claim(context, FOREIGN_TASK, name), (denial) => {
    if (denial !== FOREIGN_TASK) return denial;
    const evaluation = context.facts.evaluations.filter(({ continues }) => !continues)[messageIndex];
    if (evaluation) evaluation.refusal = "foreign_task";
    return denial;
  });
}

function claimAll(context: DecisionContext): Checked {
  let denial: Checked;
  for (const session of sessionsOf(context.request)) {
    denial = andThen(denial, (earlier) => earlier ?? claim(context, FOREIGN_SESSION, session));
  }
  for (const [index, { targets }] of context.operations.entries()) {
    for (const { kind, name } of targets) {
      if (kind === "task") denial = andThen(denial, (earlier) => earlier ?? claimTask(context, name, index));
    }
  }
  return denial;
}

/** On a direct route, a session or task belongs to its first user. The aggregator knows the owners of its own. */
export function checkOwnership(context: DecisionContext): Checked {
  const { snapshot, request, route } = context;
  if (route.kind === "direct")
    return attempt(
      () => claimAll(context),
      () => SHARED_STATE_DOWN,
    );
  // Where the proxy might send an aggregator's path to a direct route's server, that server's sessions stay out.
  if (!snapshot.routes.hasDirect) return undefined;
  return sessionsOf(request).every((id) => id.startsWith(SESSION_PREFIX)) ? undefined : UNKNOWN_SESSION;
}
