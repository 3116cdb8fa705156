import { isLoopbackHost } from "../base/hosts.js";
import type { ServerAuthConfig } from "../config/schema/root.js";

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
