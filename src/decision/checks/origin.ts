import { isLoopbackHost } from "../../base/hosts.js";
import type { ServerAuthConfig } from "../../config/schema/root.js";
import { REASON_HEADER } from "../denial-response.js";
import type { Denial } from "../reasons.js";
import type { Header, HttpRequest } from "../types.js";

const USUAL_HEADERS =
  "authorization, content-type, last-event-id, mcp-method, mcp-name, mcp-protocol-version, mcp-session-id";

function isLoopbackOrigin(origin: string): boolean {
  const host = /^https?:\/\/([\w.]+|\[[\da-f:]+\])(:\d+)?$/.exec(origin)?.[1];
  return host !== undefined && isLoopbackHost(host);
}

/** An origin equal to the request's host proves nothing: that is what DNS rebinding produces. */
export function compileOrigins({ publicUrl, allowedOrigins }: ServerAuthConfig): (origin: string) => boolean {
  const listed = new Set(allowedOrigins);
  if (publicUrl) listed.add(new URL(publicUrl).origin);
  return (origin) =>
    listed.has("*") || listed.has(origin.toLowerCase()) || (!allowedOrigins && isLoopbackOrigin(origin));
}

export function corsHeaders(origin: string): Header[] {
  return [
    ["access-control-allow-origin", origin],
    [
      "access-control-expose-headers",
      `mcp-session-id, mcp-protocol-version, retry-after, www-authenticate, ${REASON_HEADER}`,
    ],
    ["vary", "origin"],
  ];
}

/** A preflight has no credential, so it is answered here and never reaches a server. */
export function answerPreflight({ method, headers }: HttpRequest): Denial | undefined {
  if (method !== "OPTIONS") return undefined;
  const asked = headers.get("access-control-request-headers") ?? "";
  return {
    reason: "cors_preflight",
    message: "",
    headers: [
      ["access-control-allow-methods", "GET, POST, DELETE"],
      // Mcp-Param-* headers are named after tools' arguments, so no fixed list would do.
      ["access-control-allow-headers", /^[\w, -]{1,2000}$/.test(asked) ? asked : USUAL_HEADERS],
      ["access-control-max-age", "600"],
    ],
  };
}
