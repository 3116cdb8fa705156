import { endpointOf } from "../../config/schema/servers.js";
import type { Identity } from "../../identity/provider.js";
import { isListMethod } from "../../jsonrpc/lists.js";
import type { DecisionContext } from "../context.js";
import { type Route, withoutQuery } from "../routes.js";
import type { HttpRequest } from "../types.js";
import type { ListRequest } from "./list-request.js";

/** Whether a GET opens a stream on which the answers to POSTs may come, and not only the server's own messages. */
function carriesResponses({ headers, path }: HttpRequest): boolean {
  const isResumption = headers.has("last-event-id") || /[?&]last[-_]?event[-_]?id=/i.test(path);
  // In the transport of 2024-11-05, every answer comes that way. Its clients send neither of these headers.
  const isStreamable = headers.has("mcp-session-id") || headers.has("mcp-protocol-version");
  return isResumption || !isStreamable || /\/sse\/?$/.test(withoutQuery(path));
}

/** What the list filter needs to know, if the response to this request has to pass through it. */
export function listRequestOf(
  context: DecisionContext<Route>,
  identity: Identity | undefined,
): ListRequest | undefined {
  const { route, request, operations, requestIds, corsHeaders } = context;
  if (route.kind !== "direct" || !route.filterLists || !identity) return undefined;
  const isStream = request.method === "GET" && carriesResponses(request);
  if (!isStream && !operations.some(({ method }) => isListMethod(method))) return undefined;
  const { subject, roles, heldTo, scopes, client, claims, workload } = identity;
  const methods = [...new Set(operations.map(({ method }) => method).filter(isListMethod))];
  return {
    server: route.server ?? "",
    endpoint: endpointOf(route),
    caller: { subject, roles, heldTo, scopes, client, claims, workload },
    methods: isStream ? undefined : methods,
    requestIds,
    corsHeaders,
  };
}
