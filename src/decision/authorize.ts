import { quote } from "../jsonrpc/malformed.js";
import type { Operation } from "../jsonrpc/messages.js";
import { METHODS } from "../jsonrpc/methods.js";
import { type Caller, resolveTarget } from "../policy/target.js";
import type { Denial } from "./reasons.js";
import type { McpRoute } from "./routes.js";
import type { Snapshot } from "./snapshot.js";
import type { Facts } from "./types.js";

/** Asks the policy about one message, and notes in `facts` what was asked. */
export function authorize(
  { policy, config }: Snapshot,
  caller: Caller,
  route: McpRoute,
  { method, targets }: Omit<Operation, "id">,
  facts: Facts,
): Denial | undefined {
  facts.method = method ?? "response";
  facts.server = route.server;
  facts.target = facts.toolClass = facts.rule = undefined;
  if (method !== undefined && !METHODS.has(method) && !config.serverAuth.allowedMethods.includes(method)) {
    return { reason: "unknown_method", message: `the method ${quote(method)} is not allowed` };
  }
  for (const { kind, name } of targets) {
    if (kind === "task") continue;
    const target = resolveTarget(kind, name, route.server);
    if (!target) return { reason: "unprefixed_name", message: `${quote(name)} is not of the form server__name` };
    facts.server = target.server;
    facts.target = target;
    facts.toolClass = policy.classOf(target);
    const { allowed, rule } = policy.decide(caller, target, facts.toolClass);
    facts.rule = rule;
    if (!allowed) return { reason: "acl_denied", message: `access to the ${kind} ${quote(name)} is denied` };
  }
  return undefined;
}
