import type { Denial } from "./reasons.js";

/** `doctor` sends this header to ask whether it would be let in as a workload. It is in the response if so. */
export const WORKLOAD_PROBE_HEADER = "x-mcp-authz-workload-probe";

export const WORKLOAD_PROBE_ANSWER: Denial = {
  reason: "untrusted_source",
  message: `without ${WORKLOAD_PROBE_HEADER}, this request would be let in as a workload`,
  headers: [[WORKLOAD_PROBE_HEADER, "accepted"]],
};
