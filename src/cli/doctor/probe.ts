import { describeFetchFault, readJsonObject } from "../../base/fetch-json.js";
import type { JsonObject } from "../../base/json.js";
import { outboundFetch } from "../../base/outbound.js";
import { REASON_HEADER } from "../../decision/denial-response.js";

const TIMEOUT_MS = 15_000;
const MAX_BYTES = 1024 * 1024;

export interface ProbeResponse {
  readonly status: number;
  readonly headers: Headers;
  /** The reason code, where mcp-authz refused the request. */
  readonly reason: string | undefined;
  readonly json: JsonObject | undefined;
}

export const describe = ({ status, reason }: ProbeResponse): string =>
  reason ? `${status} (${reason})` : String(status);

/** One request, with no credential. Redirects are not followed, since most MCP clients do not. */
export async function probe(url: string, init: RequestInit = {}): Promise<ProbeResponse> {
  const response = await outboundFetch(url, {
    ...init,
    redirect: "manual",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((fault) => Promise.reject(describeFetchFault(url, fault)));
  const { status, headers, body } = response;
  const isJson = /^application\/json/i.test(headers.get("content-type") ?? "");
  if (!isJson) await body?.cancel();
  const json = isJson ? await readJsonObject(body ?? [], MAX_BYTES).catch(() => undefined) : undefined;
  return { status, headers, reason: headers.get(REASON_HEADER) ?? undefined, json };
}

/** A `ping`, which does nothing wherever it gets to. */
export function ping(url: string, headers: Record<string, string> = {}, method = "POST"): Promise<ProbeResponse> {
  return probe(url, {
    method,
    headers: { "content-type": "application/json", accept: "application/json, text/event-stream", ...headers },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" }),
  });
}
