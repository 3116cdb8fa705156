import type { Identity } from "../identity/provider.js";
import type { DecisionContext } from "./context.js";
import { denialResponse } from "./denial-response.js";
import { fitHeaders } from "./header-size.js";
import { type Denial, METHOD_NOT_FOUND } from "./reasons.js";
import type { Route } from "./routes.js";
import type { Decision, Deny } from "./types.js";

export function deny(context: DecisionContext<Route>, denial: Denial): Deny {
  const { facts, requestIds, corsHeaders, snapshot } = context;
  const isProbe = denial.reason === "unknown_method" && context.isModern;
  const options = { facts, requestIds, denyStatus: snapshot.config.serverAuth.denyStatus, headers: corsHeaders };
  return denialResponse(isProbe ? { ...denial, codes: METHOD_NOT_FOUND } : denial, options);
}

/** It is a denial after all where the caller's identity does not fit into the request's headers. */
export function allow(context: DecisionContext<Route>, caller: Identity | undefined): Decision {
  const { snapshot, request, route, facts } = context;
  const removeHeaders = snapshot.headerRemover.removals(request.headers, caller, route);
  const identityHeaders = snapshot.identityHeaders.headers(route, request.peer, caller);
  const setHeaders = fitHeaders(request, route, identityHeaders, removeHeaders, snapshot.config.serverAuth.limits);
  if ("reason" in setHeaders) return deny(context, setHeaders);
  return {
    allowed: true,
    reason: route.kind === "public" ? "public" : "allowed",
    facts,
    setHeaders,
    decisionId: route.kind === "aggregator" ? facts.id : undefined,
    removeHeaders,
    responseHeaders: context.corsHeaders,
  };
}
