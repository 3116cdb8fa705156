import type { JsonObject } from "../base/json.js";
import type { Config } from "../config/schema/root.js";
import { parseExact } from "../jsonrpc/exact-numbers.js";
import { Malformed } from "../jsonrpc/malformed.js";
import { readPayload } from "../jsonrpc/messages.js";
import type { Caller } from "../policy/caller.js";
import type { Policy } from "../policy/policy.js";
import type { Target } from "../policy/target.js";
import type { PolicyWithTools } from "./known-tools.js";
import { decideOffline, type OfflineCall, type OfflineDecision, USUAL_METHOD } from "./offline-decision.js";
import { conditionalIfArgumentsUnknown } from "./unknown-arguments.js";

export interface TrialCall extends Omit<OfflineCall, "args" | "method"> {
  /** A JSON object as it was written, since a repeated key or a long number does not survive parsing. Absent: not known. */
  readonly args?: string | undefined;
}

export interface TrialResult extends OfflineDecision {
  /** Why Check would refuse the request before it asks the policy. */
  readonly refusal?: string;
}

const refused = (rule: string, refusal: string): TrialResult => ({ decision: "deny", rule, conditions: [], refusal });

/** Has Check's reader read the shortest request that makes this call. */
export function refusalOf(
  { serverAuth: { limits } }: Config,
  { kind, name }: Target,
  args?: string,
): TrialResult | undefined {
  const named = `"${kind === "resource" ? "uri" : "name"}":${JSON.stringify(name)}`;
  const params = args === undefined ? named : `${named},"arguments":${args}`;
  const body = Buffer.from(`{"jsonrpc":"2.0","id":1,"method":"${USUAL_METHOD[kind]}","params":{${params}}}`);
  if (body.length >= limits.maxBodyBytes)
    return refused("body_too_large", `the body must be shorter than ${limits.maxBodyBytes} bytes`);
  try {
    readPayload(body, limits);
    return undefined;
  } catch (fault) {
    if (!(fault instanceof Malformed)) throw fault;
    return refused(fault.reason, fault.message);
  }
}

function parseCall(call: TrialCall): OfflineCall {
  return { ...call, args: call.args === undefined ? undefined : (parseExact(call.args) as JsonObject) };
}

/** What Check would answer to a call, rate limits aside. */
export function tryCall({ config, policy }: { config: Config; policy: Policy }, call: TrialCall): TrialResult {
  return refusalOf(config, call.target, call.args) ?? decideOffline(policy, parseCall(call));
}

/** The same, for a policy that may know less of the tools than Check would. */
export function tryCallWithKnownTools(policyWithTools: PolicyWithTools, call: TrialCall): TrialResult {
  const trial = tryCall(policyWithTools, call);
  return trial.refusal ? trial : conditionalIfArgumentsUnknown(policyWithTools, parseCall(call), trial);
}

/** Someone with several credentials can use whichever does best. */
export function firstAllowed(
  callers: readonly Caller[],
  ask: (caller: Caller) => TrialResult,
): TrialResult & { caller: Caller } {
  const trials = callers.map((caller) => ({ ...ask(caller), caller }));
  const deciding = (decision: OfflineDecision["decision"]) => trials.find((trial) => trial.decision === decision);
  return (
    deciding("allow") ??
    deciding("conditional") ??
    deciding("needs_approval") ??
    (trials[0] as TrialResult & { caller: Caller })
  );
}
