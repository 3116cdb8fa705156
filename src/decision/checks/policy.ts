import { challenge, scopesToKeep } from "../challenge.js";
import type { DecisionContext } from "../context.js";
import { denialOf } from "../policy-evaluator.js";
import { type Denial, OTHER_SERVER } from "../reasons.js";

/** A direct route's server may have a tool that was not known a moment ago. The aggregator asks its own. */
export function awaitUnknownTools({ snapshot, route, operations }: DecisionContext): Promise<undefined> | undefined {
  if (route.kind !== "direct") return undefined;
  const waits: Promise<unknown>[] = [];
  for (const { method, targets } of operations) {
    const wait = method === "tools/call" && targets[0] && snapshot.catalog.learn?.(route.server ?? "", targets[0].name);
    if (wait) waits.push(wait);
  }
  return waits.length > 0 ? Promise.all(waits).then(() => undefined) : undefined;
}

function checkAcl(context: DecisionContext): Denial | undefined {
  const { caller, route } = context;
  const isHeldElsewhere = caller.server !== undefined && (route.server ?? caller.server) !== caller.server;
  let first = isHeldElsewhere ? OTHER_SERVER : undefined;
  for (const operation of context.operations) {
    const denial = context.evaluator().checkAcl(operation);
    first ??= denial;
  }
  return first;
}

function checkScopes(context: DecisionContext): Denial | undefined {
  const { snapshot, request, route, caller } = context;
  const { serverAuth } = snapshot.config;
  if (serverAuth.scopes.length === 0) return undefined;
  let needed: string[] | undefined;
  try {
    needed = context.evaluator().scopesNeeded();
  } catch (fault) {
    return denialOf(fault);
  }
  if (!needed) return undefined;
  const toRequest = [...new Set([...needed, ...scopesToKeep(serverAuth, caller)])];
  const headers = [challenge(serverAuth, request, route, "insufficient_scope", toRequest)];
  return { reason: "insufficient_scope", message: `this needs the scopes: ${needed.join(" ")}`, headers };
}

/** A batch that the ACL denies is still held to the scopes, so that the audit has each member's own verdict. */
export function checkAclAndScopes(context: DecisionContext): Denial | undefined {
  const byAcl = checkAcl(context);
  const byScopes = checkScopes(context);
  return byAcl ?? byScopes;
}
