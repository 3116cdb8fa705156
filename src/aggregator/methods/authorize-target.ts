import type { JsonObject } from "../../base/json.js";
import { resolveOnRoute } from "../../decision/app-tools.js";
import { denialResponse, elicitationResult, rpcError } from "../../decision/denial-response.js";
import { PolicyEvaluator } from "../../decision/policy-evaluator.js";
import type { Denial } from "../../decision/reasons.js";
import type { Facts } from "../../decision/types.js";
import { quote } from "../../jsonrpc/malformed.js";
import type { TargetKind } from "../../jsonrpc/methods.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import type { Access } from "../access.js";
import type { BackendSession } from "../backend/backend-session.js";
import type { ClientPeer } from "../client-peer.js";
import { invalidParams, RpcError } from "../protocol/rpc.js";
import type { AggregatorState } from "../state.js";

export interface AuthorizedTarget {
  readonly backendSession: BackendSession;
  /** As the backend knows it. */
  readonly name: string;
  readonly evaluator: PolicyEvaluator;
}

/** What the audit says of a decision that the aggregator has come to, after Check's. */
export function overrulingFacts({ decisionId, route, caller }: Access, { evaluations }: PolicyEvaluator): Facts {
  return { overrules: decisionId, route, identity: caller, provider: caller.provider, evaluations };
}

/** Audits a denial that overrules Check. Gives the result that asks the client to open a page, or throws the error. */
export function overrule(
  { reporter }: AggregatorState,
  access: Access,
  evaluator: PolicyEvaluator,
  denial: Denial,
): JsonObject {
  reporter.decided(
    access.snapshot,
    access.audited,
    denialResponse(denial, { facts: overrulingFacts(access, evaluator) }),
    0,
  );
  const result = elicitationResult(denial);
  if (result) return result;
  throw new RpcError(rpcError(denial));
}

/** The backend that a name on the wire means, and its name there. Throws unless the policy allows it. */
export async function authorizeTarget(
  state: AggregatorState,
  client: ClientPeer,
  request: { method: string; params: JsonObject },
  wire: { kind: TargetKind; name: string },
): Promise<AuthorizedTarget> {
  const { snapshot, route, caller, bodyBytes } = client.access;
  const evaluator = new PolicyEvaluator(snapshot, caller, route, bodyBytes);
  const target = resolveOnRoute(snapshot, route, wire.kind, wire.name, evaluator.viewer);
  const backend = target && state.pool.get(target.server);
  if (!backend) throw invalidParams(`Unknown ${wire.kind}: ${quote(wire.name)}`);
  const backendSession = backend.sessionFor(client);
  // Check may have decided before the tool's class was known, or under the configuration before this one.
  if (wire.kind === "tool") await backendSession.learn(target.name);
  const described = backendSession.listings["tools/list"].items?.get(target.name) as ToolDescription | undefined;
  const denial = evaluator.checkAcl({ ...request, targets: [wire] }, described);
  if (denial) overrule(state, client.access, evaluator, denial);
  return { backendSession, name: target.name, evaluator };
}
