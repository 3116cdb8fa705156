import type { JsonObject } from "../../base/json.js";
import { FOREIGN_SESSION, TOO_MANY_SESSIONS, UNKNOWN_SESSION } from "../../decision/checks/ownership.js";
import type { Denial } from "../../decision/reasons.js";
import { principalOf } from "../../identity/provider.js";
import type { Party } from "../client-peer.js";
import { dispatch } from "../methods/dispatch.js";
import { reachable } from "../methods/lists.js";
import { bareParams, LEGACY_VERSIONS, META, withoutMeta } from "../protocol/mcp.js";
import { idKey, type Message } from "../protocol/rpc.js";
import type { Visit } from "./http-exchange.js";
import { Session } from "./http-session.js";
import { keptCapabilities } from "./kept-capabilities.js";
import type { Reply } from "./response-writer.js";
import { isCancelled } from "./running-calls.js";

const NO_SESSION: Denial = {
  reason: "method_not_allowed",
  message: "only POST can do without an Mcp-Session-Id",
  headers: [["allow", "POST"]],
};
const BAD_VERSION: Denial = {
  reason: "invalid_message",
  message: `MCP-Protocol-Version must be one of ${LEGACY_VERSIONS.join(", ")}`,
};

function legacyResult({ resultType: _type, ...result }: JsonObject): JsonObject {
  return withoutMeta(result, META.serverInfo);
}

/** The answer to one message, if it is a request and was not cancelled. */
async function receive(
  { hub, calls, respond }: Visit,
  session: Session,
  party: Party,
  message: Message,
  reply: Reply | undefined,
): Promise<Message | undefined> {
  const { id, method } = message;
  const params = bareParams(message);
  if (method === undefined) session.answered(message);
  else if (method === "notifications/cancelled") session.cancel(params.requestId);
  else if (method === "notifications/roots/list_changed") {
    for (const backend of reachable(hub.pool, party.access)) backend.existingLink(party)?.rootsChanged();
  }
  if (method === undefined || id === undefined) return undefined;
  if (method === "initialize") session.capabilities = keptCapabilities(params.capabilities);
  const controller = new AbortController();
  const { signal } = controller;
  const running = { key: idKey(id), controller, reply };
  session.running.add(running);
  const work = calls.run(party.access, controller, () => dispatch(hub, { party, method, params, signal }));
  const answer = await respond(id, work.then(legacyResult));
  session.running.delete(running);
  return isCancelled(signal) ? undefined : answer;
}

/** Serves the messages of a POST, and resolves to the answers. What comes before them goes to `reply`, if given. */
export async function receiveAll(
  visit: Visit,
  session: Session,
  reply: Reply | undefined,
  lasting = true,
): Promise<Message[]> {
  const party = session.during(visit.access, reply, lasting);
  const messages = [visit.body ?? []].flat();
  const answers = await Promise.all(messages.map((message) => receive(visit, session, party, message, reply)));
  return answers.filter((answer) => answer !== undefined);
}

async function servePost(visit: Visit, session: Session, lasting = true): Promise<undefined> {
  const { body = [], reply } = visit;
  const answers = await receiveAll(visit, session, reply, lasting);
  if (answers.length > 0) return void reply.end(Array.isArray(body) ? answers : answers[0]);
  // A cancelled request gets no answer, which only a stream can show.
  const hadRequest = [body].flat().some(({ id, method }) => id !== undefined && method !== undefined);
  if (hadRequest) reply.write(": cancelled\n\n");
  reply.end();
}

/** The caller's session, or why it is not to be had. Each request in it is judged by its own credential. */
export function enter({ sessions, access, reply }: Visit, id: string): Session | Denial {
  const session = sessions.get(id);
  if (!session) return UNKNOWN_SESSION;
  if (session.principal !== principalOf(access.caller)) return FOREIGN_SESSION;
  if (session.access.route.id !== access.route.id || session.access.caller.server !== access.caller.server)
    return UNKNOWN_SESSION;
  session.track(reply, access);
  return session;
}

/** Streamable HTTP in the revisions that have sessions. A POST that names none is served by itself. */
export async function serveLegacy(visit: Visit): Promise<Denial | undefined> {
  const { request, response, reply, body, access } = visit;
  if (!Array.isArray(body) && body?.method === "initialize") {
    const session = new Session(access, visit.hub.current);
    if (!visit.sessions.add(session)) return TOO_MANY_SESSIONS;
    session.track(reply, access);
    response.set("mcp-session-id", session.id);
    return servePost(visit, session);
  }
  const id = request.get("mcp-session-id");
  const version = request.get("mcp-protocol-version");
  if (!id && !body) return NO_SESSION;
  if (version !== undefined && !LEGACY_VERSIONS.includes(version)) return BAD_VERSION;
  const session = id ? enter(visit, id) : new Session(access, visit.hub.current);
  if (!(session instanceof Session)) return session;
  if (!id) reply.onClose(() => session.close());
  if (body) return servePost(visit, session, Boolean(id));
  if (request.method === "DELETE") {
    session.close();
    reply.end(undefined, 200);
  } else {
    reply.write(": open\n\n");
    session.attach(reply, access);
  }
  return undefined;
}
