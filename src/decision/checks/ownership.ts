import { andThen, attempt, type MaybePromise } from "../../base/maybe-promise.js";
import type { ClaimResult } from "../../store/bindings.js";
import type { DecisionContext } from "../context.js";
import { askerOf, sessionsNamed, startsTask } from "../lists/marking.js";
import { Owners } from "../owners.js";
import { type Denial, REASONS, SHARED_STATE_DOWN, UNKNOWN_TASK } from "../reasons.js";
import { sessionsOf } from "../session-ids.js";

export const FOREIGN_SESSION: Denial = { reason: "foreign_session", message: "the session belongs to another user" };
export const TOO_MANY_SESSIONS: Denial = { reason: "too_many_sessions", message: "too many sessions are open" };

export const UNKNOWN_SESSION: Denial = {
  reason: "unknown_session",
  message: "the session has ended; initialize a new one",
};

const NO_TASKS: Denial = { reason: "no_tasks", message: "you have no tasks here", result: { tasks: [] } };
const TASKS_UNSEEN: Denial = {
  reason: "list_unfilterable",
  message: "tasks cannot be listed on a route with no list filter; ask for each by its id",
  codes: REASONS.foreign_task,
};

/** Starts the id of each session of the aggregator. */
export const SESSION_PREFIX = "mcp-authz-";

type Checked = MaybePromise<Denial | undefined>;

function unlessOwned(outcome: ClaimResult, foreign: Denial): Denial | undefined {
  if (outcome === "owned") return undefined;
  return outcome === "full" ? TOO_MANY_SESSIONS : foreign;
}

/**
 * A task that no answer has shown is nobody's. But behind a proxy with no filter no answer is seen, so one who has started
 * a task may be the first to ask for it. Where there is a filter after all, that refuses the request.
 */
function checkUnknownTask(context: DecisionContext, owners: Owners, id: string): Checked {
  const claim = (hasFilter: boolean): Checked => {
    context.hasUnknownTask = true;
    context.facts.hasUnseenTask = !hasFilter;
    return andThen(owners.claimTask(id), (outcome) => unlessOwned(outcome, UNKNOWN_TASK));
  };
  return andThen(owners.hasStarted(), (hasStarted) => (hasStarted ? andThen(owners.hasFilter(), claim) : UNKNOWN_TASK));
}

function checkTask(context: DecisionContext, owners: Owners, id: string): Checked {
  return andThen(owners.task(id, sessionsNamed(context.request)[0]), (holding) =>
    holding === "unknown" ? checkUnknownTask(context, owners, id) : unlessOwned(holding, UNKNOWN_TASK),
  );
}

/** The server lists everyone's tasks, so it is asked only where the filter is known to get the answer. */
function checkTaskList({ snapshot, route, caller }: DecisionContext, owners: Owners): Checked {
  if (!snapshot.policy.hasAllow(caller, route.server ?? "")) return NO_TASKS;
  return andThen(owners.hasStarted(), (hasStarted) => {
    if (!hasStarted) return NO_TASKS;
    return andThen(owners.hasFilter(), (hasFilter) => (hasFilter && route.filterLists ? undefined : TASKS_UNSEEN));
  });
}

/** Notes the denial in the audit's record of the message. */
function recorded({ facts }: DecisionContext, messageIndex: number, checked: Checked): Checked {
  return andThen(checked, (denial) => {
    const evaluation = denial && facts.evaluations.filter(({ continues }) => !continues)[messageIndex];
    if (evaluation) evaluation.refusal = denial?.reason;
    return denial;
  });
}

const ownersFor = (context: DecisionContext): Owners => new Owners(context.snapshot.bindings, askerOf(context));

function checkDirect(context: DecisionContext): Checked {
  const checks: (() => Checked)[] = [];
  for (const session of sessionsNamed(context.request)) {
    checks.push(() =>
      andThen(ownersFor(context).claimSession(session), (outcome) => unlessOwned(outcome, FOREIGN_SESSION)),
    );
  }
  for (const [index, { method, targets }] of context.operations.entries()) {
    for (const { kind, name } of targets) {
      if (kind === "task") checks.push(() => recorded(context, index, checkTask(context, ownersFor(context), name)));
    }
    if (method === "tasks/list")
      checks.push(() => recorded(context, index, checkTaskList(context, ownersFor(context))));
  }
  let denial: Checked;
  for (const check of checks) denial = andThen(denial, (earlier) => earlier ?? check());
  return denial;
}

/** Refuses nothing. A start that could not be noted leaves its task unknown, and so nobody's. */
export function noteStartedTask(context: DecisionContext): Checked {
  if (context.route.kind !== "direct" || !context.operations.some(startsTask)) return undefined;
  const noted = (): Checked => andThen(ownersFor(context).noteStarted(), () => undefined);
  return attempt(noted, () => undefined);
}

/** On a direct route, a session or task is for its owner alone. The aggregator knows the owners of its own. */
export function checkOwnership(context: DecisionContext): Checked {
  const { snapshot, request, route } = context;
  if (route.kind === "direct")
    return attempt(
      () => checkDirect(context),
      () => SHARED_STATE_DOWN,
    );
  // Where the proxy might send an aggregator's path to a direct route's server, that server's sessions stay out.
  if (!snapshot.routes.hasDirect) return undefined;
  return sessionsOf(request).every((id) => id.startsWith(SESSION_PREFIX)) ? undefined : UNKNOWN_SESSION;
}
