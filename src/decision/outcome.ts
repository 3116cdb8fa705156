import type { Identity } from "../identity/provider.js";
import type { DecisionContext } from "./context.js";
import { denialResponse } from "./denial-response.js";
import { fitHeaders } from "./header-size.js";
import { APPROVALS_HEADER, LIST_FILTER_HEADER } from "./identity-headers.js";
import { LIST_MODE_HEADER, LIST_PROBE, type ListMode, probedListMode } from "./lists/probe.js";
import { type Denial, METHOD_NOT_FOUND } from "./reasons.js";
import type { Route } from "./routes.js";
import type { Decision, Deny, Header } from "./types.js";

export function deny(context: DecisionContext<Route>, denial: Denial): Deny {
  const { facts, requestIds, corsHeaders, snapshot } = context;
  const isProbe = denial.reason === "unknown_method" && context.isModern;
  const options = { facts, requestIds, denyStatus: snapshot.config.serverAuth.denyStatus, headers: corsHeaders };
  return denialResponse(isProbe ? { ...denial, codes: METHOD_NOT_FOUND } : denial, options);
}

/** The headers to set, unless they do not fit. Claims that do not fit are unknown to the list filter, which then lists less. */
function headersToSet(
  context: DecisionContext<Route>,
  caller: Identity | undefined,
  removals: readonly string[],
  listMode: ListMode | undefined,
): readonly Header[] | Denial {
  const { snapshot, request, route } = context;
  const identityHeaders = snapshot.identityHeaders.headers(route, request.peer, caller);
  const fitted = (headers: readonly Header[]): readonly Header[] | Denial =>
    fitHeaders(request, route, headers, removals, snapshot.config.serverAuth.limits);
  const marked = (value: string): readonly Header[] | Denial =>
    fitted([...identityHeaders, [LIST_FILTER_HEADER, value]]);

  if (listMode === "filter") return marked(LIST_PROBE);
  if (context.approvalReceipts) return fitted([...identityHeaders, [APPROVALS_HEADER, context.approvalReceipts]]);
  const list = context.listRequest;
  if (!list) return fitted(identityHeaders);
  const whole = marked(snapshot.listRequests.encode(list));
  if (!("reason" in whole)) return whole;
  return marked(
    snapshot.listRequests.encode({ ...list, caller: { ...list.caller, claims: null, forfeitsClaims: true } }),
  );
}

/** It is a denial after all where the caller's identity does not fit into the request's headers. */
export function allow(context: DecisionContext<Route>, caller: Identity | undefined): Decision {
  const { snapshot, request, route, facts } = context;
  const removals = snapshot.headerRemover.removals(request.headers, caller, route);
  const listMode = probedListMode(route, request);
  const setHeaders = headersToSet(context, caller, removals, listMode);
  if ("reason" in setHeaders) {
    void context.approvals?.giveBack();
    return deny(context, setHeaders);
  }
  // Envoy removes headers after it has set them, so a client's own copy would take ours away with it.
  const added = setHeaders.at(-1)?.[0] ?? "";
  const removeHeaders = request.headers.has(added) ? removals.filter((name) => name !== added) : removals;
  return {
    allowed: true,
    reason: route.kind === "public" ? "public" : "allowed",
    facts,
    setHeaders,
    decisionId: route.kind === "aggregator" ? facts.id : undefined,
    removeHeaders,
    responseHeaders: listMode ? [[LIST_MODE_HEADER, listMode]] : context.corsHeaders,
  };
}
