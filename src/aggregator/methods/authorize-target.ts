import type { JsonObject } from "../../base/json.js";
import { resolveOnRoute } from "../../decision/app-tools.js";
import { denialResponse, rpcError } from "../../decision/denial-response.js";
import { PolicyEvaluator } from "../../decision/policy-evaluator.js";
import { quote } from "../../jsonrpc/malformed.js";
import type { TargetKind } from "../../jsonrpc/methods.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import type { Link } from "../backend/backend-session.js";
import type { Party } from "../client-peer.js";
import { invalidParams, RpcError } from "../protocol/rpc.js";
import type { Hub } from "./forward.js";

/** The link to the backend that a name on the wire means, and its name there. Throws unless the policy allows it. */
export async function locate(
  { pool, reporter }: Hub,
  party: Party,
  request: { method: string; params: JsonObject },
  wire: { kind: TargetKind; name: string },
): Promise<{ link: Link; name: string }> {
  const { snapshot, route, caller, audited, decisionId, bodyBytes } = party.access;
  const target = resolveOnRoute(snapshot, route, wire.kind, wire.name);
  const backend = target && pool.get(target.server);
  if (!backend) throw invalidParams(`Unknown ${wire.kind}: ${quote(wire.name)}`);
  const link = backend.linkFor(party);
  // Check may have decided before the tool's class was known, or under the configuration before this one.
  if (wire.kind === "tool") await link.learn(target.name);
  const described = link.listings["tools/list"].items?.get(target.name) as ToolDescription | undefined;
  const authorization = new PolicyEvaluator(snapshot, caller, route, bodyBytes);
  const denial = authorization.checkAcl({ ...request, targets: [wire] }, described);
  if (denial) {
    const { evaluations } = authorization;
    const facts = { overrules: decisionId, route, identity: caller, provider: caller.provider, evaluations };
    reporter.decided(snapshot, audited, denialResponse(denial, { facts }), 0);
    throw new RpcError(rpcError(denial));
  }
  return { link, name: target.name };
}
