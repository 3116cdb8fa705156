import type { JsonObject } from "../../base/json.js";
import { stringifyExact, WrittenNumber } from "../../jsonrpc/exact-numbers.js";

export type RequestId = string | number | WrittenNumber;

/**
 * Equal for ids that name one request: `1` and `1.0` do, while `"1"` does not, nor do two integers that round alike.
 */
export function idKey(id: unknown): string {
  if (!(id instanceof WrittenNumber)) return stringifyExact(id ?? null);
  const double = Number(id.literal);
  return Number.isSafeInteger(double) ? String(double) : id.literal;
}

/** Any JSON-RPC message. Fields that the aggregator does not know stay in it. */
export interface Message {
  readonly jsonrpc: "2.0";
  readonly id?: RequestId;
  readonly method?: string;
  readonly params?: JsonObject;
  readonly result?: JsonObject;
  readonly error?: ErrorBody;
}

export interface ErrorBody {
  readonly code: number;
  readonly message: string;
  readonly data?: unknown;
}

export const METHOD_NOT_FOUND = -32601;
export const INVALID_PARAMS = -32602;
export const INTERNAL_ERROR = -32603;
export const MISSING_CAPABILITY = -32021;

/** A JSON-RPC error that goes to the requester as it is. */
export class RpcError extends Error {
  readonly body: ErrorBody;

  constructor(body: ErrorBody) {
    // It may be a peer's, and then is any JSON.
    super(typeof body.message === "string" ? body.message : "");
    this.body = body;
  }
}

export function methodNotFound(): RpcError {
  return new RpcError({ code: METHOD_NOT_FOUND, message: "Method not found" });
}

/** The response to a request, once `work` has settled. Any exception but an `RpcError` is hidden from the requester. */
export async function respond(
  id: RequestId,
  work: Promise<JsonObject>,
  onFault: (fault: unknown) => void,
): Promise<Message> {
  try {
    return { jsonrpc: "2.0", id, result: await work };
  } catch (fault) {
    if (fault instanceof RpcError) return { jsonrpc: "2.0", id, error: fault.body };
    onFault(fault);
    return { jsonrpc: "2.0", id, error: { code: INTERNAL_ERROR, message: "Internal error" } };
  }
}

export function invalidParams(message: string): RpcError {
  return new RpcError({ code: INVALID_PARAMS, message });
}

export function failure(message: string, reason?: string): RpcError {
  return new RpcError({ code: INTERNAL_ERROR, message, data: reason && { reason } });
}

export function notification(method: string, params?: JsonObject): Message {
  return { jsonrpc: "2.0", method, params };
}
