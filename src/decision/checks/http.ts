import type { Limits } from "../../config/schema/root.js";
import type { Denial } from "../reasons.js";
import { withoutQuery } from "../routes.js";
import type { HttpRequest } from "../types.js";

const SINGLE_VALUED = ["mcp-session-id", "content-length"];

export function checkHost({ host }: HttpRequest): Denial | undefined {
  if (/^([\w.-]+|\[[\da-fA-F:.]+\])(:\d+)?$/.test(host)) return undefined;
  return { reason: "ambiguous_path", message: "the Host header is missing or malformed" };
}

/** The denial of a path that matches no route. */
export function unrouted({ path }: HttpRequest): Denial {
  if (/^(?!\/)|\/\/|\/\.\.?(\/|$)|[;\\#]|%(2e|2f|5c|00)/i.test(withoutQuery(path))) {
    return { reason: "ambiguous_path", message: "the path can be read in more than one way" };
  }
  return { reason: "unknown_route", message: "no MCP endpoint has this host and path" };
}

/** Envoy sends no body with an upgrade, and nothing that flows afterwards is checked. */
export function checkUpgrade({ method, headers }: HttpRequest): Denial | undefined {
  if (method !== "CONNECT" && !headers.has("upgrade") && !headers.has(":protocol")) return undefined;
  return { reason: "upgrade_refused", message: "connection upgrades are not allowed" };
}

export function checkHttpMethod({ method }: HttpRequest): Denial | undefined {
  if (method === "POST" || method === "GET" || method === "DELETE") return undefined;
  const headers = [["allow", "GET, POST, DELETE, OPTIONS"] as const];
  return { reason: "method_not_allowed", message: "an MCP endpoint takes GET, POST and DELETE", headers };
}

/** Envoy joins repeated headers with commas; a server might read either value. */
export function checkSingleValues({ headers }: HttpRequest): Denial | undefined {
  const authorization = headers.get("authorization") ?? "";
  const repeated =
    authorization.includes(",") && /^bearer [^,]*,($| *[^ ,]+ )|, *bearer /i.test(authorization)
      ? "authorization"
      : SINGLE_VALUED.find((name) => headers.get(name)?.includes(","));
  return repeated ? { reason: "repeated_header", message: `the ${repeated} header must have one value` } : undefined;
}

/** GET and DELETE are allowed unread, so they must carry nothing that a server could act on. */
export function checkNoBody({ method, headers, body }: HttpRequest): Denial | undefined {
  if (body.bytes.length === 0 && body.size <= 0 && Number(headers.get("content-length") ?? 0) === 0) return undefined;
  return { reason: "unexpected_body", message: `a ${method} request must have no body` };
}

const BODY_MISSING: Denial = {
  reason: "body_missing",
  message: "the POST has no body, or the proxy does not send bodies to be checked",
};

/** Behind a proxy that withholds bodies no login would help, so this is said before one is asked for. */
export function checkBodySent({ method, headers, body }: HttpRequest): Denial | undefined {
  const isWithheld = body.extent === "unstated" && body.bytes.length === 0 && Number(headers.get("content-length")) > 0;
  return isWithheld && method === "POST" ? BODY_MISSING : undefined;
}

export function checkWholeBody({ headers, body }: HttpRequest, { maxBodyBytes }: Limits): Denial | undefined {
  const { length } = body.bytes;
  const declared = Number(headers.get("content-length") ?? length);
  // A buffer that is exactly full may have been cut, whatever Envoy says of it.
  if (Math.max(length, body.size, declared) >= maxBodyBytes) {
    return { reason: "body_too_large", message: `the body must be shorter than ${maxBodyBytes} bytes` };
  }
  // Envoy does this even with allow_partial_message off, when the last HTTP/2 frame crosses its limit.
  if (body.extent === "partial") {
    return {
      reason: "body_partial",
      message: `the body is larger than the ${length} bytes that the proxy sends to be checked`,
    };
  }
  if (length === 0) return BODY_MISSING;
  if (body.extent === "unstated") {
    return {
      reason: "body_truncated",
      message: "the proxy did not state that the body is whole, and its size and Content-Length do not show it",
    };
  }
  if (declared !== length || (body.size > 0 && body.size !== length)) {
    return { reason: "body_truncated", message: `the body's ${length} bytes are not its declared length` };
  }
  return undefined;
}

export function checkEncoding({ headers }: HttpRequest): Denial | undefined {
  const encoding = headers.get("content-encoding");
  if (encoding === undefined || /^(identity)?$/i.test(encoding.trim())) return undefined;
  return { reason: "unsupported_encoding", message: "the body must not be compressed" };
}

export function checkMediaType({ headers }: HttpRequest): Denial | undefined {
  if (
    !/^application\/json[ \t]*(;[ \t]*(charset=(utf-?8|"utf-?8")[ \t]*)?)?$/i.test(headers.get("content-type") ?? "")
  ) {
    return { reason: "unsupported_media_type", message: "Content-Type must be application/json, in UTF-8" };
  }
  return undefined;
}
