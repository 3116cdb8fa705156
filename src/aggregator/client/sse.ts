import type { IncomingMessage } from "node:http";
import { parse } from "node:querystring";
import { TOO_MANY_SESSIONS, UNKNOWN_SESSION } from "../../decision/checks/ownership.js";
import type { Denial } from "../../decision/reasons.js";
import { expiryOf, type RecheckFailure } from "../../decision/recheck-identity.js";
import { SSE_PATH, withoutQuery } from "../../decision/routes.js";
import type { Message } from "../protocol/rpc.js";
import { RECHECK_ERRORS } from "./end-errors.js";
import { type HttpExchange, headerOf } from "./http-exchange.js";
import { HttpSession } from "./http-session.js";
import { joinSession, receiveAll } from "./legacy.js";
import type { ResponseWriter } from "./response-writer.js";

/** Clients refresh a token when a request is refused, so they show the next one a little after the last has expired. */
const REFRESH_WAIT_MS = 5000;

/** A session of HTTP+SSE. It ends with its stream, which also carries all that belongs to its requests. */
class SseSession extends HttpSession {
  /** A call that was allowed may outlast its token's expiry, as it does in a response of its own. */
  sendForCall(message: Message): boolean {
    return this.stream?.writer.send(message) ?? false;
  }

  protected override sendDuring(message: Message, _reply: ResponseWriter | undefined): boolean {
    const mayOutlast = this.running.size > 0 && this.stream?.recheck() === "expired";
    return mayOutlast ? this.sendForCall(message) : this.sendOnStream(message);
  }

  protected override streamRecheckFailed(failure: RecheckFailure): void {
    const expiredFor = this.stream ? Date.now() - expiryOf(this.stream.access.caller) : 0;
    const mayWait = failure === "expired" && (this.running.size > 0 || expiredFor < REFRESH_WAIT_MS);
    if (!mayWait) this.close(RECHECK_ERRORS[failure]);
  }
}

function sessionIdOf({ url = "" }: IncomingMessage): unknown {
  return parse(url.slice(withoutQuery(url).length + 1)).sessionId;
}

async function servePost(exchange: HttpExchange): Promise<Denial | undefined> {
  const session = joinSession(exchange, String(sessionIdOf(exchange.request)));
  if (!(session instanceof HttpSession)) return session;
  if (!(session instanceof SseSession)) return UNKNOWN_SESSION;
  exchange.writer.end();
  for (const answer of await receiveAll(exchange, session, undefined)) session.sendForCall(answer);
  return undefined;
}

/** Whether the request is of the HTTP+SSE transport. Its path also serves clients that try Streamable HTTP first. */
export function isSse({ request, access }: HttpExchange): boolean {
  if (access.route.path !== SSE_PATH || headerOf(request, "mcp-session-id")) return false;
  return request.method === "GET" || (request.method === "POST" && typeof sessionIdOf(request) === "string");
}

/** The transport of revision 2024-11-05: a GET opens the session, and all answers come on its stream. */
export async function serveSse(exchange: HttpExchange): Promise<Denial | undefined> {
  const { request, writer, access } = exchange;
  if (request.method === "POST") return servePost(exchange);
  const session = new SseSession(access, exchange.state.current);
  if (!exchange.sessions.add(session)) return TOO_MANY_SESSIONS;
  session.track(writer, access);
  writer.onClose(() => session.close());
  const prefix = access.route.base?.replace(/^\w+:\/\/[^/]+/, "") ?? "";
  writer.write(`event: endpoint\ndata: ${prefix}${SSE_PATH}?sessionId=${session.id}\n\n`);
  session.attach(writer, access);
  return undefined;
}
