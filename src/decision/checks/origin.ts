import type { DecisionContext } from "../context.js";
import { REASON_HEADER } from "../denial-response.js";
import type { Denial } from "../reasons.js";
import type { Header } from "../types.js";

const USUAL_HEADERS =
  "authorization, content-type, last-event-id, mcp-method, mcp-name, mcp-protocol-version, mcp-session-id";

function corsHeaders(origin: string): Header[] {
  return [
    ["access-control-allow-origin", origin],
    [
      "access-control-expose-headers",
      `mcp-session-id, mcp-protocol-version, retry-after, www-authenticate, ${REASON_HEADER}`,
    ],
    ["vary", "origin"],
  ];
}

export function checkOrigin(context: DecisionContext): Denial | undefined {
  const origin = context.request.headers.get("origin");
  if (origin === undefined) return undefined;
  if (!/^[!-~]+$/.test(origin) || !context.snapshot.allowsOrigin(origin)) {
    return { reason: "origin_not_allowed", message: "requests from this Origin are not allowed" };
  }
  context.corsHeaders = corsHeaders(origin);
  return undefined;
}

/** A preflight has no credential, so it is answered here and never reaches a server. */
export function answerPreflight({ request }: DecisionContext): Denial | undefined {
  const { method, headers } = request;
  if (method !== "OPTIONS") return undefined;
  const requested = headers.get("access-control-request-headers") ?? "";
  return {
    reason: "cors_preflight",
    message: "",
    headers: [
      ["access-control-allow-methods", "GET, POST, DELETE"],
      // Mcp-Param-* headers are named after tools' arguments, so no fixed list would do.
      ["access-control-allow-headers", /^[\w, -]{1,2000}$/.test(requested) ? requested : USUAL_HEADERS],
      ["access-control-max-age", "600"],
    ],
  };
}
