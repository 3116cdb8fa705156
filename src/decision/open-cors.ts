import type { Header } from "./types.js";

/** They let any page read the response of an endpoint that rests on no cookie. */
export const OPEN_CORS_HEADERS: readonly Header[] = [
  ["access-control-allow-origin", "*"],
  ["access-control-expose-headers", "retry-after, www-authenticate"],
];

/** What the answer to a preflight has besides. The wildcard does not cover `authorization`. */
export const OPEN_PREFLIGHT_HEADERS: readonly Header[] = [
  ["access-control-allow-methods", "GET, POST"],
  ["access-control-allow-headers", "authorization, content-type, mcp-protocol-version, *"],
];
