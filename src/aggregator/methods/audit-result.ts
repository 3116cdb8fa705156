import type { JsonObject } from "../../base/json.js";
import { resolveOnRoute } from "../../decision/app-tools.js";
import { principalOf } from "../../identity/provider.js";
import type { TargetKind } from "../../jsonrpc/methods.js";
import type { CallResult } from "../../telemetry/audit/lines.js";
import type { Reporter } from "../../telemetry/reporter.js";
import type { McpRequest } from "../client-peer.js";
import { RpcError } from "../protocol/rpc.js";

function outcomeOf(result: JsonObject): CallResult["outcome"] {
  if (result.resultType === "input_required") return "input_required";
  return result.isError === true ? "tool_error" : "ok";
}

/** Passes on what comes of a call, and puts its outcome in the audit. Nothing of the result's content is recorded. */
export async function withResultAudited(
  reporter: Reporter,
  { method, client: { access }, signal }: McpRequest,
  wire: { kind: TargetKind; name: string },
  work: Promise<JsonObject>,
): Promise<JsonObject> {
  const startedAt = performance.now();
  const record = (outcome: CallResult["outcome"], errorCode?: unknown): void => {
    const { snapshot, audited, decisionId, caller, route } = access;
    const target = resolveOnRoute(snapshot, route, wire.kind, wire.name, { principal: principalOf(caller) });
    const asked = { method, server: target?.server, target };
    const durationMs = performance.now() - startedAt;
    reporter.finished(audited, { decisionId, caller, asked, outcome, errorCode, durationMs });
  };
  try {
    const result = await work;
    record(outcomeOf(result));
    return result;
  } catch (fault) {
    if (signal.aborted) record("cancelled");
    else record("error", fault instanceof RpcError ? fault.body.code : undefined);
    throw fault;
  }
}
