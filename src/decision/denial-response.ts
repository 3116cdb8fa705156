import type { JsonObject } from "../base/json.js";
import { OWN_INPUT_KEY, URL_ELICITATION_REQUIRED } from "./elicitation.js";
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

export interface DenialError {
  readonly code: number;
  readonly message: string;
  readonly data: JsonObject;
}

export function rpcError({ reason, message, url, elicitation, codes = REASONS[reason] }: Denial): DenialError {
  if (url === undefined) return { code: codes.rpcCode, message, data: { reason } };
  if (elicitation?.form !== "error") return { code: codes.rpcCode, message, data: { reason, url } };
  const elicitations = [{ mode: "url", elicitationId: elicitation.id, url, message: elicitation.message }];
  return { code: URL_ELICITATION_REQUIRED, message, data: { reason, url, elicitations } };
}

/** The result that stands in for the error, where a client of revision 2026-07-28 is asked to open the page. */
export function elicitationResult({ url, elicitation }: Denial): JsonObject | undefined {
  if (elicitation?.form !== "result") return undefined;
  const request = { method: "elicitation/create", params: { mode: "url", url, message: elicitation.message } };
  return { resultType: "input_required", inputRequests: { [OWN_INPUT_KEY]: request } };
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

  const result = ids.length === 1 && !requestIds?.batch ? (denial.result ?? elicitationResult(denial)) : undefined;
  if (result) {
    const body = `{"jsonrpc":"2.0","id":${ids[0]},"result":${JSON.stringify(result)}}`;
    return {
      allowed: false,
      reason,
      facts,
      grpcCode,
      status: 200,
      headers: [...headers, ["content-type", "application/json"]],
      body,
    };
  }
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
