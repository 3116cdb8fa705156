import { outboundFetch } from "../../base/outbound.js";

const TIMEOUT_MS = 5000;
const GATEWAY_FAILURES = [502, 503, 504];

const PING: RequestInit = {
  method: "POST",
  headers: { "content-type": "application/json", accept: "application/json, text/event-stream" },
  body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" }),
};

async function statusOf(url: string, init: RequestInit): Promise<number> {
  const response = await outboundFetch(url, { ...init, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
  await response.body?.cancel();
  return response.status;
}

/** Asks with no credential, so a refusal is a sign of life. The answer does not quote the URL, which may hold a secret. */
export async function whyUnreachable(url: string): Promise<string | undefined> {
  const bare = URL.parse(url);
  if (!bare) return undefined;
  bare.username = "";
  bare.password = "";
  try {
    const status = await statusOf(bare.href, PING);
    if (GATEWAY_FAILURES.includes(status)) return `it answers with HTTP ${status}`;
    // A server of the older SSE transport knows its URL for GET alone.
    const isAbsent =
      status === 404 && (await statusOf(bare.href, { headers: { accept: "text/event-stream" } })) === 404;
    return isAbsent ? "it answers a request that has no credential with HTTP 404; check the path" : undefined;
  } catch (fault) {
    if ((fault as Error).name === "TimeoutError") return `it did not answer in ${TIMEOUT_MS / 1000} seconds`;
    const { message, code } = ((fault as Error).cause ?? fault) as NodeJS.ErrnoException;
    return message || code;
  }
}
