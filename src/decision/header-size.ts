import type { Limits } from "../config/schema/root.js";
import { ROLES_HEADER } from "./identity-headers.js";
import type { Denial } from "./reasons.js";
import type { Route } from "./routes.js";
import type { Header, HttpRequest } from "./types.js";

/** For the pseudo-headers' names, the decision's id, and what the proxy adds after the check. */
const MARGIN_BYTES = 512;

function sizeOf(headers: Iterable<Header>): number {
  let size = 0;
  for (const [name, value] of headers) size += name.length + value.length;
  return size;
}

/**
 * The headers to set, such that the request stays within the proxy's limit. Past it, Envoy answers an allow with an
 * empty 500. It measures after each header that it sets, and before it removes any.
 */
export function fitHeaders(
  { headers, host, path }: HttpRequest,
  route: Route,
  identityHeaders: readonly Header[],
  removals: readonly string[],
  { maxHeaderBytes }: Limits,
): readonly Header[] | Denial {
  const room = maxHeaderBytes - MARGIN_BYTES - host.length - path.length;
  // No character takes more than three bytes.
  if (3 * sizeOf(headers) + sizeOf(identityHeaders) <= room) return identityHeaders;

  const sizeWith = (changes: readonly Header[]): number =>
    Buffer.byteLength([...new Map([...headers, ...changes])].flat().join(""));
  if (sizeWith(identityHeaders) <= room) return identityHeaders;
  const emptied = removals.filter((name) => headers.has(name)).map((name): Header => [name, ""]);
  const whole = [...emptied, ...identityHeaders];
  if (sizeWith(whole) <= room) return whole;
  // The HTTP service reads the roles from the assertion. A direct route's server has them only in this header.
  const lean = whole.map(([name, value]): Header => [name, name === ROLES_HEADER ? "" : value]);
  if (route.kind !== "direct" && sizeWith(lean) <= room) return lean;
  return {
    reason: "identity_too_large",
    message: `with the caller's roles and claims, the request has more than ${maxHeaderBytes} bytes of headers`,
  };
}
