import { TOO_MANY_SESSIONS, UNKNOWN_SESSION } from "../../decision/checks/ownership.js";
import { expiryOf, type Lapse } from "../../decision/lapse.js";
import type { Denial } from "../../decision/reasons.js";
import { SSE_PATH } from "../../decision/routes.js";
import type { Message } from "../protocol/rpc.js";
import { LAPSED } from "./end-errors.js";
import type { Visit } from "./http-exchange.js";
import { Session } from "./http-session.js";
import { enter, receiveAll } from "./legacy.js";
import type { Reply } from "./response-writer.js";

/** Clients refresh a token when a request is refused, so they show the next one a little after the last has expired. */
const REFRESH_WAIT_MS = 5000;

/** A session of HTTP+SSE. It ends with its stream, which also carries all that belongs to its requests. */
class SseSession extends Session {
  /** A call that was allowed may outlast its token's expiry, as it does in a response of its own. */
  sendForCall(message: Message): boolean {
    return this.stream?.reply.send(message) ?? false;
  }

  protected override sendDuring(message: Message, _reply: Reply | undefined): boolean {
    const mayOutlast = this.running.size > 0 && this.stream?.lapse() === "expired";
    return mayOutlast ? this.sendForCall(message) : this.sendOnStream(message);
  }

  protected override streamLapsed(lapse: Lapse): void {
    const expiredFor = this.stream ? Date.now() - expiryOf(this.stream.access.caller) : 0;
    const mayWait = lapse === "expired" && (this.running.size > 0 || expiredFor < REFRESH_WAIT_MS);
    if (!mayWait) this.close(LAPSED[lapse]);
  }
}

async function servePost(visit: Visit): Promise<Denial | undefined> {
  const session = enter(visit, String(visit.request.query.sessionId));
  if (!(session instanceof Session)) return session;
  if (!(session instanceof SseSession)) return UNKNOWN_SESSION;
  visit.reply.end();
  for (const answer of await receiveAll(visit, session, undefined)) session.sendForCall(answer);
  return undefined;
}

/** Whether the request is of the HTTP+SSE transport. Its path also serves clients that try Streamable HTTP first. */
export function isSse({ request, access }: Visit): boolean {
  if (access.route.path !== SSE_PATH || request.get("mcp-session-id")) return false;
  return request.method === "GET" || (request.method === "POST" && typeof request.query.sessionId === "string");
}

/** The transport of revision 2024-11-05: a GET opens the session, and all answers come on its stream. */
export async function serveSse(visit: Visit): Promise<Denial | undefined> {
  const { request, reply, access } = visit;
  if (request.method === "POST") return servePost(visit);
  const session = new SseSession(access, visit.hub.current);
  if (!visit.sessions.add(session)) return TOO_MANY_SESSIONS;
  session.track(reply, access);
  reply.onClose(() => session.close());
  const prefix = access.route.base?.replace(/^\w+:\/\/[^/]+/, "") ?? "";
  reply.write(`event: endpoint\ndata: ${prefix}${SSE_PATH}?sessionId=${session.id}\n\n`);
  session.attach(reply, access);
  return undefined;
}
