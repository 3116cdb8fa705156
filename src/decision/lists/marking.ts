import { andThen, attempt, type MaybePromise } from "../../base/maybe-promise.js";
import { digest } from "../../base/secrets.js";
import { endpointOf } from "../../config/schema/servers.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { isListMethod } from "../../jsonrpc/lists.js";
import type { Operation } from "../../jsonrpc/messages.js";
import { CAPABILITIES_KEY, METHODS, TASKS_EXTENSION } from "../../jsonrpc/methods.js";
import { type Completed, completedOf } from "../../policy/completed-uris.js";
import type { Treatment } from "../../store/used-ids.js";
import type { DecisionContext } from "../context.js";
import type { Asker, Session } from "../owners.js";
import { type Denial, SHARED_STATE_DOWN } from "../reasons.js";
import { sessionsInQuery } from "../session-ids.js";
import type { HttpRequest } from "../types.js";
import { type ListRequest, usedIdOf } from "./list-request.js";
import { isReplay, settingsOf } from "./request-settings.js";

export function askerOf(context: DecisionContext): Asker {
  const { route, request } = context;
  return {
    principal: context.evaluator().viewer.principal,
    server: route.server ?? "",
    endpoint: endpointOf(route),
    proxy: `${request.proxy ?? ""} ${route.id}`,
  };
}

/** That in the header comes first. */
export function sessionsNamed({ headers, path }: HttpRequest): Session[] {
  const inQuery = sessionsInQuery(path).map((id): Session => ({ id, place: "query" }));
  const id = headers.get("mcp-session-id");
  return id ? [{ id, place: "header" }, ...inQuery] : inQuery;
}

/** A client asks for a task, or under revision 2026-07-28 says that it would take one. */
export function startsTask({ method, params }: Operation): boolean {
  if (method !== "tools/call") return false;
  if (params.task != null) return true;
  const capabilities = isObject(params._meta) ? params._meta[CAPABILITIES_KEY] : undefined;
  return isObject(capabilities) && isObject(capabilities.extensions) && TASKS_EXTENSION in capabilities.extensions;
}

/** Whether the answer may hold more than the caller may be shown, or says whose a new session or task is. */
function needsFilter({ snapshot, caller, route }: DecisionContext, operation: Operation): boolean {
  const shows = METHODS.get(operation.method ?? "")?.shows ?? "nothing";
  if (shows === "nothing" || shows === "target") return startsTask(operation);
  // Such a stream lasts long, and the updates in it are of the resources that it names.
  if (operation.method === "subscriptions/listen" && !operation.targets.some(({ kind }) => kind === "resource"))
    return false;
  return shows !== "readable" || !snapshot.policy.allowsAllResources(caller, route.server ?? "");
}

function completionsOf({ operations }: DecisionContext): Completed[] {
  return operations.filter(({ method }) => method === "completion/complete").map(({ params }) => completedOf(params));
}

function listRequestOf(context: DecisionContext, refusal: ListRequest["refusal"]): ListRequest {
  const { route, request, operations, requestIds, corsHeaders } = context;
  const { subject, roles, heldTo, scopes, client, claims, workload } = context.caller;
  const isStream = request.method === "GET";
  const methods = [...new Set(operations.map(({ method }) => method).filter(isListMethod))];
  const listsTools = isStream || methods.includes("tools/list");
  const completions = completionsOf(context);
  return {
    ...askerOf(context),
    caller: { subject, roles, heldTo, scopes, client, claims, workload },
    methods: isStream ? undefined : methods,
    settings: listsTools ? settingsOf(request, route, operations) : undefined,
    isReplay: isReplay(request) || undefined,
    session: sessionsNamed(request)[0],
    opensSession: operations.find(({ method }) => method === "initialize")?.id,
    startsTask: operations.some(startsTask) || undefined,
    completions: completions.length > 0 ? completions : undefined,
    refusal: context.hasUnknownTask ? "unknown task" : refusal,
    requestIds,
    corsHeaders,
  };
}

/** The treatment of each earlier request of the session that had one of this request's ids. */
function useIds(context: DecisionContext, treatment: Treatment): MaybePromise<Treatment[]> {
  const session = context.request.headers.get("mcp-session-id");
  let earlier: MaybePromise<Treatment[]> = [];
  if (!session) return earlier;
  const { principal } = context.evaluator().viewer;
  for (const id of context.requestIds?.ids ?? []) {
    const used = (): MaybePromise<Treatment | undefined> =>
      context.snapshot.usedIds.use(principal, usedIdOf(principal, session, id), treatment);
    earlier = andThen(earlier, (found) => andThen(used(), (next) => (next === undefined ? found : [...found, next])));
  }
  return earlier;
}

function treatmentOf(context: DecisionContext): Treatment {
  const { request, operations, hasUnknownTask } = context;
  // Only the server knows which of its streams carry answers. In the transport of 2024-11-05, all come that way.
  const isFiltered =
    request.method === "GET" || hasUnknownTask || operations.some((each) => needsFilter(context, each));
  if (!isFiltered) return "unfiltered";
  const completions = completionsOf(context);
  return completions.length > 0 ? digest(JSON.stringify(completions)) : "filtered";
}

/**
 * Decides whether the response passes through the list filter. A server sends an answer to whichever request of the
 * session has its id, so two that share one are filtered alike, or the later is refused.
 */
export function markForFilter(context: DecisionContext): MaybePromise<Denial | undefined> {
  if (context.route.kind !== "direct" || !context.route.filterLists) return undefined;
  const treatment = treatmentOf(context);
  const mark = (earlier: readonly Treatment[]): undefined => {
    const others = earlier.filter((each) => each !== treatment);
    if (treatment === "unfiltered" && others.length === 0) return;
    // A filter that knows of no completion lets no value through, so only two that know of different ones clash.
    const clashes = (each: Treatment): boolean =>
      each === "unfiltered" || (each !== "filtered" && treatment !== "filtered" && treatment !== "unfiltered");
    context.listRequest = listRequestOf(context, others.some(clashes) ? "repeated id" : undefined);
  };
  return attempt<Denial | undefined>(
    () => andThen(useIds(context, treatment), mark),
    () => SHARED_STATE_DOWN,
  );
}
