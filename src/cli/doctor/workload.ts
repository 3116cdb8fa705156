import { WORKLOAD_PROBE_HEADER } from "../../decision/workload-probe.js";
import { type ProbeResponse, ping } from "./probe.js";
import { type DoctorResult, fail } from "./result.js";

/** A failure if `doctor`, which has no credential and no certificate, is taken for a workload. */
export async function checkNotWorkload(url: string, plain: ProbeResponse): Promise<DoctorResult | undefined> {
  if (plain.status === 401) return undefined;
  const { headers } = await ping(url, { [WORKLOAD_PROBE_HEADER]: "1" });
  if (!headers.has(WORKLOAD_PROBE_HEADER)) return undefined;
  return fail(
    "a request with no credential is let in as a workload: so is every stranger who comes this way",
    "Take the gateway's principal, which the audit has as `workload`, out of serverAuth.workload.principals. " +
      "If this machine is a listed workload itself, run doctor from outside the mesh.",
  );
}
