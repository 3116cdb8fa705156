import type { Limits } from "../config/schema/root.js";
import { ROLES_HEADER } from "./identity-headers.js";
import type { Denial } from "./reasons.js";
import type { Route } from "./routes.js";
import type { Header, HttpRequest } from "./types.js";

/** For the pseudo-headers' names, the decision's id, and what the proxy adds after the check. */
const MARGIN_BYTES = 512;
/** The most that one UTF-16 unit takes in UTF-8. What we add is ASCII. */
const MAX_CHARACTER_BYTES = 3;

/** This is on every allow, and an iterator would make an array of each header. */
function sizeOf(headers: ReadonlyMap<string, string>, added: readonly Header[]): number {
  let size = 0;
  headers.forEach((value, name) => {
    size += MAX_CHARACTER_BYTES * (name.length + value.length);
  });
  for (const header of added) size += header[0].length + header[1].length;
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
  if (sizeOf(headers, identityHeaders) <= room) return identityHeaders;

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
