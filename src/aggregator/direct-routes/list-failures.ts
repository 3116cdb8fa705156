import { HttpStatusFault, NotMcp } from "../backend/faults.js";
import { NoCredential } from "../credentials/no-credential.js";
import { METHOD_NOT_FOUND, RpcError } from "../protocol/rpc.js";

/** Why an upstream gave no list of tools. Only the first two are expected to pass. */
export type ListFailure = "unreachable" | "down" | "wants-credential" | "not-mcp";

const TRY_LATER = [408, 425, 429];
const NOT_IMPLEMENTED = 501;
const ABOUT_CREDENTIALS = /unauth|not auth|authenticat|authoriz|credential|forbidden|api.?key|token|subject|header/i;
const NO_CONNECTION: readonly unknown[] = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "EHOSTUNREACH", "ENETUNREACH"];

function failureOfStatus(status: number): ListFailure {
  if (status === 403) return "wants-credential";
  const mayPass = TRY_LATER.includes(status) || (status >= 500 && status !== NOT_IMPLEMENTED);
  return mayPass ? "down" : "not-mcp";
}

/** Whatever is not a clear refusal counts as an outage, since a refusal opens tools by their names. */
export function failureOf(fault: unknown): ListFailure {
  // Its message goes beyond its advice where a token endpoint failed, and then the upstream was not reached.
  if (fault instanceof NoCredential) return fault.message === fault.advice ? "wants-credential" : "down";
  if (fault instanceof NotMcp) return "not-mcp";
  if (fault instanceof HttpStatusFault) return failureOfStatus(fault.status);
  const cause = (fault as Error).cause as NodeJS.ErrnoException | undefined;
  if (NO_CONNECTION.includes(cause?.code)) return "unreachable";
  if (!(fault instanceof RpcError)) return "down";
  if (fault.body.code === METHOD_NOT_FOUND) return "not-mcp";
  return ABOUT_CREDENTIALS.test(fault.message) ? "wants-credential" : "down";
}
