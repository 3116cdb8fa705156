import type { DecisionContext } from "../context.js";
import { LIST_MODE_HEADER, probedListMode } from "../lists/probe.js";
import { REASONS } from "../reasons.js";
import { resourceMetadataResponse } from "../resource-metadata.js";
import type { PublicRoute } from "../routes.js";
import type { Deny, Header } from "../types.js";

/** Under `answerDiscovery`, the resource's metadata. In ext_authz only a denial can carry a response. */
export function answerDiscovery(context: DecisionContext<PublicRoute>): Promise<Deny> | undefined {
  const { snapshot, request, route, facts } = context;
  if (route.name !== "resource-metadata" || !snapshot.config.serverAuth.answerDiscovery) return undefined;
  const listMode = probedListMode(route, request);
  // Only a request that is let through can show whether the list filter is there.
  if (listMode === "filter" && request.method === "GET") return undefined;
  const probed: Header[] = listMode ? [[LIST_MODE_HEADER, listMode]] : [];
  return resourceMetadataResponse(snapshot, route, request).then(({ status, headers, body }) => ({
    allowed: false,
    reason: "discovery_answered",
    facts,
    grpcCode: REASONS.discovery_answered.grpcCode,
    status,
    headers: [...headers, ...probed],
    body,
  }));
}
