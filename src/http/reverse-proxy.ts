import type { IncomingHttpHeaders } from "node:http";
import { pipeline } from "node:stream";
import type { RequestHandler } from "express";
import { type OutboundResponse, outboundRequest } from "../base/outbound.js";
import { denialResponse } from "../decision/denial-response.js";
import { ListFilter } from "../decision/lists/list-filter.js";
import type { OpenListFilter } from "../decision/lists/open-filter.js";
import {
  BodyFilter,
  FILTERED_REQUEST,
  FILTERED_RESPONSE,
  filterChunks,
  filterFor,
  type HeaderChanges,
} from "../decision/lists/response-filter.js";
import { withoutQuery } from "../decision/routes.js";
import {
  ownAuthorities,
  REDIRECT_STATUSES,
  SLASH_PARAMETER,
  type SlashRedirect,
  slashRedirect,
  UNFOLLOWED_REDIRECT,
} from "../decision/slash-redirect.js";
import type { Logger } from "../telemetry/log.js";
import { allowedRequest } from "./app.js";
import { sendDenial } from "./guard.js";

const HOP_BY_HOP = /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|http2-settings|expect|host)$/;

const UNAVAILABLE = denialResponse({ reason: "upstream_unavailable", message: "the MCP server cannot be reached" });
const UNFOLLOWED = denialResponse(UNFOLLOWED_REDIRECT);

function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name)));
}

/** The head of the response as the client gets it, by the rules of Envoy's script. Nothing: it must not get it. */
function clientsHead(
  { statusCode, headers }: OutboundResponse,
  upstream: URL,
  slash: SlashRedirect | undefined,
): { status: number; headers: IncomingHttpHeaders } | undefined {
  const unchanged = { status: statusCode, headers: endToEnd(headers) };
  if (!REDIRECT_STATUSES.includes(statusCode) || headers.location === undefined) return unchanged;
  const [, authority, path = "", query] =
    /^(?:[a-z]*:?\/\/([^/?#]*))?([^?#]*)\??([^#]*)/i.exec(String(headers.location)) ?? [];
  if (slash?.spellings.includes(path)) {
    const location = `${slash.location}?${query ? `${query}&` : ""}${SLASH_PARAMETER}=1`;
    return { status: 307, headers: { ...unchanged.headers, location } };
  }
  const isOwn = authority === undefined || ownAuthorities(upstream).includes(authority.toLowerCase());
  return isOwn ? undefined : unchanged;
}

function changeHeaders(headers: IncomingHttpHeaders, { set, remove }: HeaderChanges): void {
  for (const [name, value] of set) headers[name] = value;
  for (const name of remove) delete headers[name];
}

/** Under `--standalone`: does the list filter's part before any handler, as Envoy's ext_proc filter would. */
export function listFiltering(open: OpenListFilter): RequestHandler {
  return (request, response, next) => {
    const opened = open((name) => request.get(name));
    if (opened && !(opened instanceof ListFilter)) return sendDenial(response, opened);
    response.locals.listFilter = opened;
    next();
  };
}

/** Under `--standalone`: passes a request on a direct route to its server, as Envoy would, and streams the response. */
export function reverseProxy(log: Logger): RequestHandler {
  return async (request, response, next) => {
    const { route, body: requestBody } = allowedRequest(response);
    if (route.kind !== "direct") return next();
    if (route.upstream === undefined) return sendDenial(response, UNAVAILABLE);
    const url = new URL(route.upstream);
    url.search = request.url.slice(withoutQuery(request.url).length);
    let slash = slashRedirect(route.path, url);
    if (slash && url.searchParams.has(SLASH_PARAMETER)) {
      url.pathname = slash.twinPath;
      slash = undefined;
    }

    const listFilter: ListFilter | undefined = response.locals.listFilter;
    const clientGone = new AbortController();
    response.on("close", () => clientGone.abort());
    let incoming: OutboundResponse;
    try {
      const headers = endToEnd(request.headers);
      if (listFilter) changeHeaders(headers, FILTERED_REQUEST);
      incoming = await outboundRequest(url, {
        method: request.method,
        headers,
        body: requestBody,
        signal: clientGone.signal,
      });
    } catch (fault) {
      if (clientGone.signal.aborted) return;
      const { message, code } = fault as NodeJS.ErrnoException;
      log.warn({ server: route.server, cause: message || code }, "upstream is down");
      return sendDenial(response, UNAVAILABLE);
    }

    // The client's leaving ends the body with an error, whether it is being read or not.
    incoming.body.on("error", () => {});
    const head = clientsHead(incoming, url, slash);
    if (!head) return sendDenial(response, UNFOLLOWED);
    const body = listFilter && filterFor(listFilter, head.status, (name) => head.headers[name]?.toString());
    if (body && !(body instanceof BodyFilter)) return sendDenial(response, body);
    if (body) changeHeaders(head.headers, FILTERED_RESPONSE);
    response.writeHead(head.status, { ...head.headers, ...response.getHeaders() });
    response.flushHeaders();
    if (body)
      pipeline(
        incoming.body,
        (chunks) => filterChunks(body, chunks),
        response,
        () => response.end(),
      );
    else pipeline(incoming.body, response, () => response.end());
  };
}
