import type { Route } from "../routes.js";
import type { HttpRequest } from "../types.js";

// `doctor` has no credential, and so can ask for no list. It asks for a route's public metadata with this query instead.

export const LIST_PROBE_QUERY = "?mcp-authz-probe=lists";
/** The value of the list filter's header on such a request, which the filter answers itself. */
export const LIST_PROBE = "probe";
/** In the response: what Check knows of the route, and that the filter has seen the request. */
export const LIST_MODE_HEADER = "x-mcp-authz-lists";
export const LIST_FILTER_SEEN_HEADER = "x-mcp-authz-list-filter";

export type ListMode = "aggregator" | "off" | "filter";

/** Nothing for a request that is no probe. */
export function probedListMode(route: Route, { path }: HttpRequest): ListMode | undefined {
  if (route.kind !== "public" || route.name !== "resource-metadata" || !route.about) return undefined;
  if (!path.endsWith(LIST_PROBE_QUERY)) return undefined;
  if (route.about.kind !== "direct") return "aggregator";
  return route.about.filterLists ? "filter" : "off";
}
