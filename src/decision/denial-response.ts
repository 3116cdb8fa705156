import { type Denial, REASONS } from "./reasons.js";
import type { Deny, Facts, Header } from "./types.js";

export const REASON_HEADER = "x-mcp-authz-reason";

/** The requests that a denial answers, by their ids as JSON text. */
export interface RequestIds {
  readonly batch: boolean;
  readonly ids: readonly string[];
}

interface DenialOptions {
  readonly facts?: Facts;
  readonly requestIds?: RequestIds | undefined;
  readonly denyStatus?: number;
  readonly headers?: readonly Header[];
}

export function rpcError({ reason, message, codes = REASONS[reason] }: Denial): {
  code: number;
  message: string;
  data: { reason: string };
} {
  return { code: codes.rpcCode, message, data: { reason } };
}

/** The response to a denial: a JSON-RPC error for each request that waits for one. */
export function denialResponse(denial: Denial, options: DenialOptions = {}): Deny {
  const { facts = { evaluations: [] }, requestIds, denyStatus = 403 } = options;
  const { reason } = denial;
  const ids = requestIds?.ids ?? [];
  const { grpcCode, status: fixed } = denial.codes ?? REASONS[reason];
  // A client can match an answer with the status 200 to its request only by the id.
  const configured = ids.length > 0 ? denyStatus : 403;
  const status = fixed === "denyStatus" ? configured : fixed;
  const headers: Header[] = [[REASON_HEADER, reason], ...(denial.headers ?? []), ...(options.headers ?? [])];
  if (status === 204) return { allowed: false, reason, facts, grpcCode, status, headers, body: "" };

  const error = JSON.stringify(rpcError(denial));
  const reply = (id = "null"): string => `{"jsonrpc":"2.0","id":${id},"error":${error}}`;
  const body = requestIds?.batch && ids.length > 0 ? `[${ids.map((id) => reply(id)).join(",")}]` : reply(ids[0]);
  headers.push(["content-type", "application/json"]);
  return { allowed: false, reason, facts, grpcCode, status, headers, body };
}

export function internalError(fault: unknown, facts: Facts = { evaluations: [] }): Deny {
  return denialResponse(
    { reason: "internal_error", message: "the request could not be decided" },
    { facts: { ...facts, fault } },
  );
}
