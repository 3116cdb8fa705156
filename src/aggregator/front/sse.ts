import { TOO_MANY_SESSIONS } from "../../decision/ownership.js";
import type { Denial } from "../../decision/reasons.js";
import { SSE_PATH } from "../../decision/routes.js";
import { enter, receiveAll } from "./legacy.js";
import { Session } from "./session.js";
import type { Visit } from "./visit.js";

/** Whether the request is of the HTTP+SSE transport. Its path also serves clients that try Streamable HTTP first. */
export function isSse({ request, access }: Visit): boolean {
  if (access.route.path !== SSE_PATH || request.get("mcp-session-id")) return false;
  return request.method === "GET" || (request.method === "POST" && typeof request.query.sessionId === "string");
}

/** The transport of revision 2024-11-05: a GET opens the session, and all answers come on its stream. */
export async function serveSse(visit: Visit): Promise<Denial | undefined> {
  const { request, reply, access } = visit;
  if (request.method === "POST") {
    const session = enter(visit, String(request.query.sessionId));
    return session instanceof Session ? receiveAll(visit, session, { onStream: true }) : session;
  }
  const session = new Session(access);
  if (!visit.sessions.add(session)) return TOO_MANY_SESSIONS;
  session.track(reply, access);
  session.stream = reply;
  reply.onClose(() => session.close());
  const prefix = access.route.base?.replace(/^\w+:\/\/[^/]+/, "") ?? "";
  reply.write(`event: endpoint\ndata: ${prefix}${SSE_PATH}?sessionId=${session.id}\n\n`);
  return undefined;
}
