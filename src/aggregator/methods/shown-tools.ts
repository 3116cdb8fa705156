import type { JsonObject } from "../../base/json.js";
import type { Policy } from "../../policy/policy.js";
import type { Items } from "../backend/listing.js";
import { oldestOf } from "../fair-table.js";

/** For each backend's list. */
const MAX_VIEWERS = 16;

const shown = new WeakMap<Policy, WeakMap<Items, Map<string, JsonObject[]>>>();

/**
 * What `select` last gave for this policy, list and viewer. Whether a listed tool is shown depends on nothing else, and a
 * reload or a changed list makes a new object.
 */
export function shownTools(policy: Policy, tools: Items, viewer: string, select: () => JsonObject[]): JsonObject[] {
  const byList = shown.get(policy) ?? new WeakMap<Items, Map<string, JsonObject[]>>();
  const byViewer = byList.get(tools) ?? new Map<string, JsonObject[]>();
  const known = byViewer.get(viewer);
  if (known) return known;
  const selected = select();
  if (byViewer.size >= MAX_VIEWERS) byViewer.delete(oldestOf(byViewer.keys()) as string);
  shown.set(policy, byList.set(tools, byViewer.set(viewer, selected)));
  return selected;
}
