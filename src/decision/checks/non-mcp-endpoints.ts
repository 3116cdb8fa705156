import type { Limits } from "../../config/schema/root.js";
import type { DecisionContext } from "../context.js";
import { denialResponse } from "../denial-response.js";
import type { Denial } from "../reasons.js";
import type { PublicRoute, Route } from "../routes.js";
import { sessionsInQuery } from "../session-ids.js";
import type { Deny, Header, HttpRequest } from "../types.js";
import { checkEncoding, checkNoBody, checkWholeBody } from "./http.js";

// Discovery, OAuth, the console and the API are for the HTTP service of mcp-authz. But Check cannot see where the proxy
// sends a request, and some MCP servers answer on any path. So nothing that such a server could act on is let through.

const READ = ["GET", "HEAD", "OPTIONS"];
const SUBMIT = ["POST", "OPTIONS"];

const METHODS: Readonly<Record<string, readonly string[]>> = {
  authorize: ["GET", "POST"],
  console: ["GET", "HEAD", "POST"],
  login: ["GET"],
  callback: ["GET"],
  "account-callback": ["GET"],
  register: SUBMIT,
  token: SUBMIT,
  revoke: SUBMIT,
  introspect: SUBMIT,
  userinfo: ["GET", ...SUBMIT],
  api: ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
};

const methodsOf = (route: Route): readonly string[] =>
  METHODS[route.kind === "public" ? route.name : route.kind] ?? READ;

/** A JSON string that reads as this word: in any case, with any letter escaped, and up to a NUL. */
function anySpelling(word: string): string {
  const code = (letter: string): string => letter.charCodeAt(0).toString(16);
  const letters = [...word].map((letter) => `(?:${letter}|\\\\u00(?:${code(letter)}|${code(letter.toUpperCase())}))`);
  return `"${letters.join("")}(?:\\\\u0000[^"]{0,256})?"`;
}

/** No request or notification is without `method`. It is looked for as text, since lenient parsers take much. */
const JSON_KEY = new RegExp(`(?:${anySpelling("method")}|${anySpelling("jsonrpc")})\\s*:`, "i");
/** Express hands a server a form as an object too. */
const FORM_KEY = /(?:^|&)(?:\[|%5b)?(?:m|%6d)(?:e|%65)(?:t|%74)(?:h|%68)(?:o|%6f)(?:d|%64)(?:\]|%5d)?=/i;
const OTHER_CHARSET = /charset\s*=(?!\s*"?(?:utf-?8|us-ascii|iso-8859-1)"?\s*(?:;|$))/i;

function checkNoMessage({ headers, body }: HttpRequest): Denial | undefined {
  // UTF-16 and UTF-32, which Python's parser detects, have NULs.
  if (OTHER_CHARSET.test(headers.get("content-type") ?? "") || body.bytes.includes(0)) {
    return { reason: "unsupported_media_type", message: "the body must be text, in UTF-8" };
  }
  const text = body.bytes.toString("latin1");
  if (!JSON_KEY.test(text) && !FORM_KEY.test(text)) return undefined;
  return { reason: "unexpected_body", message: "this path is no MCP endpoint, and takes no JSON-RPC message" };
}

function checkBody(request: HttpRequest, route: Route, limits: Limits): Denial | undefined {
  const { method, headers, body } = request;
  if (method === "GET" || method === "HEAD" || method === "OPTIONS") return checkNoBody(request);
  if (body.bytes.length === 0 && body.size <= 0 && Number(headers.get("content-length") ?? 0) === 0) {
    // With no length, a POST that is empty looks the same as one whose body the proxy withholds. Only the API
    // has a use for one, and its callers are known.
    if (headers.has("content-length") || body.extent === "whole" || route.kind === "api") return undefined;
  }
  return checkWholeBody(request, limits) ?? checkEncoding(request) ?? checkNoMessage(request);
}

/** For every endpoint but MCP's own. */
export function checkNonMcpRequest({ snapshot, request, route }: DecisionContext<Route>): Denial | undefined {
  const methods = methodsOf(route);
  if (!methods.includes(request.method)) {
    const allow = methods.join(", ");
    return { reason: "method_not_allowed", message: `this path takes ${allow}`, headers: [["allow", allow]] };
  }
  if (sessionsInQuery(request.path).length > 0) {
    return { reason: "unknown_session", message: "this path is no MCP endpoint, and has no sessions" };
  }
  return checkBody(request, route, snapshot.config.serverAuth.limits);
}

/** A refusal as the endpoint itself would word it. Any page may read it, where any page may call the endpoint. */
export function oauthDenialResponse(denial: Denial, { route, facts }: DecisionContext<PublicRoute>): Deny {
  const headers: Header[] = methodsOf(route).includes("OPTIONS") ? [["access-control-allow-origin", "*"]] : [];
  const body = JSON.stringify({ error: "invalid_request", error_description: denial.message });
  return { ...denialResponse(denial, { facts, headers }), body };
}
