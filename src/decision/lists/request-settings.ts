import { digest } from "../../base/secrets.js";
import { endpointOf } from "../../config/schema/servers.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import type { Operation } from "../../jsonrpc/messages.js";
import type { McpRoute } from "../routes.js";
import { queryWithoutSessions, sessionsInQuery } from "../session-ids.js";
import { SLASH_PARAMETER } from "../slash-redirect.js";
import type { HttpRequest } from "../types.js";

/** What HTTP, MCP, proxies and tracers set, and so what differs between two requests of one client. */
const NO_SETTING = [
  /^(:|content-|if-|sec-|x-envoy-|x-forwarded-|x-b3-|mcp-param-)/,
  /^mcp-(session-id|protocol-version|method|name)$/,
  /^x-mcp-(subject|roles|assertion|decision|approvals|list-filter)$/,
  /^(accept|accept-encoding|authorization|cache-control|connection|cookie|expect|forwarded|host|last-event-id)$/,
  /^(pragma|priority|range|referer|te|transfer-encoding|via|x-real-ip)$/,
  /^(b3|baggage|traceparent|tracestate|x-request-id)$/,
];
/** Such a value is an id or a time, and new in each request. */
const UNIQUE = /[0-9a-f]{8}|\d{6}|^.{65}/is;

export const isReplay = ({ method, headers, path }: HttpRequest): boolean =>
  method === "GET" && (headers.has("last-event-id") || /[?&]last[-_]?event[-_]?id=/i.test(path));

const USUAL_META = /^(progressToken|traceparent|tracestate|baggage|io\.modelcontextprotocol\/.*)$/;

/** No call has these, so what a list with one of them shows opens no tool. */
function unusualParameters({ params }: Operation): string[] {
  const own = Object.keys(params).filter((key) => key !== "cursor" && key !== "_meta");
  return [...own, ...Object.keys(isObject(params._meta) ? params._meta : {}).filter((key) => !USUAL_META.test(key))];
}

/**
 * A digest of that in a request by which a server might describe its tools otherwise: where it goes, its query, headers
 * such as `X-MCP-Readonly`, cookies, and a list's own parameters.
 */
export function settingsOf(request: HttpRequest, route: McpRoute, operations: readonly Operation[] = []): string {
  const { method, headers, path } = request;
  const chosen = [...headers]
    .filter(([name]) => !NO_SETTING.some((pattern) => pattern.test(name)))
    .map(([name, value]) => (UNIQUE.test(value) ? name : `${name}: ${value}`));
  const cookies = (headers.get("cookie") ?? "")
    .split(/[;,] */)
    .filter((cookie) => cookie !== "" && !UNIQUE.test(cookie));
  const parameters = operations.filter(({ method }) => method === "tools/list").flatMap(unusualParameters);
  // In the transport of 2024-11-05, the stream and the calls have a path and a query each.
  const isOldTransport = (method === "GET" && !isReplay(request)) || sessionsInQuery(path).length > 0;
  const query = queryWithoutSessions(path).filter(([name]) => name !== SLASH_PARAMETER);
  return digest(
    JSON.stringify([isOldTransport ? [] : [endpointOf(route), query], chosen.sort(), cookies.sort(), parameters]),
  ).slice(0, 22);
}
