import type { IncomingMessage } from "node:http";
import type { JsonObject } from "../../base/json.js";
import type { Denial } from "../../decision/reasons.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { LISTS } from "../../jsonrpc/lists.js";
import { LEGACY_ONLY, METHODS, MODERN_VERSION } from "../../jsonrpc/methods.js";
import type { ClientPeer } from "../client-peer.js";
import { dispatch } from "../methods/dispatch.js";
import { bareParams, fieldsOf, LEGACY_VERSIONS, LOG_LEVELS, META } from "../protocol/mcp.js";
import {
  type ErrorBody,
  failure,
  INVALID_PARAMS,
  METHOD_NOT_FOUND,
  type Message,
  MISSING_CAPABILITY,
  notification,
} from "../protocol/rpc.js";
import { type HttpExchange, headerOf } from "./http-exchange.js";
import { isWanted } from "./http-session.js";
import { serveSubscriptionsListen } from "./subscriptions-listen.js";

const HEADER_MISMATCH = -32020;
const UNSUPPORTED_VERSION = -32022;
const LEGACY_RESOURCE_NOT_FOUND = -32002;
const STATUS: Readonly<Record<number, number>> = {
  [METHOD_NOT_FOUND]: 404,
  [HEADER_MISMATCH]: 400,
  [MISSING_CAPABILITY]: 400,
};
const CACHEABLE = ["server/discover", "resources/read", ...Object.keys(LISTS)];

const metaOf = ({ params }: Message): JsonObject => fieldsOf(fieldsOf(params)._meta);

export function isModern({ request, body }: HttpExchange): boolean {
  if (!body || Array.isArray(body)) return false;
  const claimed = metaOf(body)[META.version];
  return (
    headerOf(request, "mcp-protocol-version") === MODERN_VERSION ||
    (claimed !== undefined && !LEGACY_VERSIONS.includes(claimed as string))
  );
}

/** Check has refused headers that contradict the body. What is left to see is that they are there. */
function checkEnvelope(request: IncomingMessage, message: Message): ErrorBody | undefined {
  const { [META.version]: requested, [META.capabilities]: capabilities } = metaOf(message);
  if (typeof requested !== "string" || !isObject(capabilities)) {
    return { code: INVALID_PARAMS, message: `params._meta needs ${META.version} and ${META.capabilities}` };
  }
  if (requested !== MODERN_VERSION) {
    return {
      code: UNSUPPORTED_VERSION,
      message: "Unsupported protocol version",
      data: { supported: [MODERN_VERSION], requested },
    };
  }
  const isNamed = METHODS.get(message.method ?? "")?.named && !LEGACY_ONLY.includes(message.method);
  const missing = ["MCP-Protocol-Version", "Mcp-Method", ...(isNamed ? ["Mcp-Name"] : [])].find(
    (name) => !headerOf(request, name.toLowerCase()),
  );
  return missing ? { code: HEADER_MISMATCH, message: `the ${missing} header is required` } : undefined;
}

/** Every result depends on who asked, so none may be shared between callers. */
function modernResult(method: string, result: JsonObject): JsonObject {
  const { resultType = "complete", ttlMs = 0 } = result;
  return {
    ...result,
    resultType,
    ...(resultType === "complete" && CACHEABLE.includes(method) && { ttlMs, cacheScope: "private" }),
  };
}

function clientOf({ access, writer }: HttpExchange, meta: JsonObject): ClientPeer {
  const logLevel = LOG_LEVELS.find((level) => level === meta[META.logLevel]);
  const capabilities = meta[META.capabilities] as JsonObject;
  return {
    access,
    session: undefined,
    modern: true,
    capabilities,
    logLevel,
    notify: (method, params) => {
      if (isWanted(method, params, logLevel, capabilities)) writer.send(notification(method, params));
    },
    ask: () => Promise.reject(failure("a stateless client cannot be sent a request")),
  };
}

/** Revision 2026-07-28: each POST stands alone, and closing it cancels it. */
export async function serveModern(exchange: HttpExchange): Promise<Denial | undefined> {
  const { request, writer, state } = exchange;
  const message = exchange.body as Message;
  const { id, method } = message;
  if (id === undefined || method === undefined) return void writer.end();
  const flaw = checkEnvelope(request, message);
  if (flaw) return void writer.end({ jsonrpc: "2.0", id, error: flaw }, 400);
  const params = bareParams(message);
  if (method === "subscriptions/listen") return serveSubscriptionsListen(exchange, id, params);

  const closed = new AbortController();
  writer.onClose(() => {
    if (!exchange.response.writableEnded) closed.abort();
  });
  const headers = Object.fromEntries(Object.entries(request.headers).filter(([name]) => name.startsWith("mcp-param-")));
  const mcpRequest = { client: clientOf(exchange, metaOf(message)), method, params, signal: closed.signal };
  const work = exchange.calls.run(exchange.access, closed, () =>
    dispatch(state, { ...mcpRequest, headers: headers as Record<string, string> }),
  );
  const answer = await exchange.respond(
    id,
    work.then((result) => modernResult(method, result)),
  );
  const { error } = answer;
  if (error?.code === LEGACY_RESOURCE_NOT_FOUND) writer.end({ ...answer, error: { ...error, code: INVALID_PARAMS } });
  else writer.end(answer, STATUS[error?.code ?? 0]);
  return undefined;
}
