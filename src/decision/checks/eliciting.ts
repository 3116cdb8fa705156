import { isObject } from "../../jsonrpc/field-reader.js";
import { CAPABILITIES_KEY } from "../../jsonrpc/methods.js";
import type { DecisionContext } from "../context.js";
import { ELICITING_SESSION_SUFFIX, supportsUrlElicitation } from "../elicitation.js";

/** Whether the client has declared URL elicitation. On a direct route, this must see every request. */
export function takesUrlElicitation(context: DecisionContext): boolean {
  const { snapshot, request, route, operations } = context;
  if (context.isModern) {
    const meta = operations[0]?.params._meta;
    return isObject(meta) && supportsUrlElicitation(meta[CAPABILITIES_KEY]);
  }
  if (route.kind === "direct") return snapshot.elicitingClients.follow(context);
  return request.headers.get("mcp-session-id")?.endsWith(ELICITING_SESSION_SUFFIX) ?? false;
}
