import type { JsonObject } from "../../base/json.js";
import { resolveOnRoute } from "../../decision/app-tools.js";
import { denialResponse, rpcError } from "../../decision/denial-response.js";
import { PolicyEvaluator } from "../../decision/policy-evaluator.js";
import { quote } from "../../jsonrpc/malformed.js";
import type { TargetKind } from "../../jsonrpc/methods.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import type { BackendSession } from "../backend/backend-session.js";
import type { ClientPeer } from "../client-peer.js";
import { invalidParams, RpcError } from "../protocol/rpc.js";
import type { AggregatorState } from "../state.js";

/** The backend session that serves a prefixed name, and the name there. Throws unless the policy allows it. */
export async function authorizeTarget(
  { pool, reporter }: AggregatorState,
  client: ClientPeer,
  request: { method: string; params: JsonObject },
  wire: { kind: TargetKind; name: string },
): Promise<{ backendSession: BackendSession; name: string }> {
  const { snapshot, route, caller, audited, decisionId, bodyBytes } = client.access;
  const target = resolveOnRoute(snapshot, route, wire.kind, wire.name);
  const backend = target && pool.get(target.server);
  if (!backend) throw invalidParams(`Unknown ${wire.kind}: ${quote(wire.name)}`);
  const backendSession = backend.sessionFor(client);
  // Check may have decided before the tool's class was known, or under the configuration before this one.
  if (wire.kind === "tool") await backendSession.learn(target.name);
  const described = backendSession.listings["tools/list"].items?.get(target.name) as ToolDescription | undefined;
  const authorization = new PolicyEvaluator(snapshot, caller, route, bodyBytes);
  const denial = authorization.checkAcl({ ...request, targets: [wire] }, described);
  if (denial) {
    const { evaluations } = authorization;
    const facts = { overrules: decisionId, route, identity: caller, provider: caller.provider, evaluations };
    reporter.decided(snapshot, audited, denialResponse(denial, { facts }), 0);
    throw new RpcError(rpcError(denial));
  }
  return { backendSession, name: target.name };
}
