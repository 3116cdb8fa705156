import { Malformed } from "../../jsonrpc/malformed.js";
import { readPayload } from "../../jsonrpc/messages.js";
import { LEGACY_ONLY } from "../../jsonrpc/methods.js";
import { checkMirroredHeaders } from "../../jsonrpc/mirrored-headers.js";
import type { DecisionContext } from "../context.js";
import type { Denial } from "../reasons.js";
import { checkEncoding, checkMediaType, checkNoBody, checkWholeBody } from "./http.js";

/** Reads the JSON-RPC messages of a POST into the context. */
export function readMessages(context: DecisionContext): Denial | undefined {
  const { snapshot, request, route, facts } = context;
  if (request.method !== "POST") {
    facts.evaluations.push({ method: request.method, server: route.server });
    return checkNoBody(request);
  }
  const { limits } = snapshot.config.serverAuth;
  const unreadable = checkWholeBody(request, limits) ?? checkEncoding(request) ?? checkMediaType(request);
  if (unreadable) return unreadable;
  try {
    const { batch, operations } = readPayload(request.body.bytes, limits, request.body.lossy, snapshot.readsArguments);
    for (const operation of operations) checkMirroredHeaders(request.headers, operation);
    context.operations = operations;
    context.requestIds = { batch, ids: operations.map(({ id }) => id).filter((id) => id !== undefined) };
    return undefined;
  } catch (fault) {
    if (!(fault instanceof Malformed)) throw fault;
    if (fault.id !== undefined) context.requestIds = { batch: false, ids: [fault.id] };
    if (context.isModern && LEGACY_ONLY.includes(fault.method)) {
      return { reason: "unknown_method", message: "Method not found" };
    }
    return { reason: fault.reason, message: fault.message };
  }
}
