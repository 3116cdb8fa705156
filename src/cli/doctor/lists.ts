import { LIST_FILTER_SEEN_HEADER, LIST_MODE_HEADER, LIST_PROBE_QUERY } from "../../decision/lists/probe.js";
import { RESOURCE_METADATA_PATH } from "../../decision/routes.js";
import { describe, probe } from "./probe.js";
import { type DoctorResult, fail, pass, skip } from "./result.js";

const UNFILTERED = "lists are unfiltered: callers see tools that they may not use, though their calls are denied";

export async function checkLists(url: string): Promise<DoctorResult> {
  const { origin, pathname } = new URL(url);
  const response = await probe(origin + RESOURCE_METADATA_PATH + pathname + LIST_PROBE_QUERY);
  if (response.headers.has(LIST_FILTER_SEEN_HEADER)) return pass("lists are filtered, by ext_proc or --standalone");
  const mode = response.headers.get(LIST_MODE_HEADER);
  if (mode === "aggregator") return pass("lists are filtered, by the aggregator");
  if (mode === "off") return { status: "warn", detail: UNFILTERED, fix: 'Take "filterLists": false off the route.' };
  if (mode !== "filter")
    return skip(`Check did not answer the probe at the route's metadata, which got ${describe(response)}`);
  if (response.reason === "list_unfilterable") {
    return fail("Envoy cannot reach the list filter", "Point the ext_proc filter at the same cluster as ext_authz.");
  }
  const fix = "Add the ext_proc filter that `mcp-authz envoy-config` prints, or the chart's patch for your gateway.";
  return { status: "warn", detail: UNFILTERED, fix };
}
