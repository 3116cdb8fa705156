import type { JsonObject } from "../../base/json.js";
import { FOREIGN_SESSION, TOO_MANY_SESSIONS, UNKNOWN_SESSION } from "../../decision/checks/ownership.js";
import { ELICITING_SESSION_SUFFIX, supportsUrlElicitation } from "../../decision/elicitation.js";
import type { Denial } from "../../decision/reasons.js";
import { principalOf } from "../../identity/provider.js";
import type { ClientPeer } from "../client-peer.js";
import { dispatch } from "../methods/dispatch.js";
import { reachable } from "../methods/lists.js";
import { bareParams, LEGACY_VERSIONS, META, withoutMeta } from "../protocol/mcp.js";
import { idKey, type Message } from "../protocol/rpc.js";
import { answerBatch } from "./batch.js";
import { type HttpExchange, headerOf } from "./http-exchange.js";
import { HttpSession } from "./http-session.js";
import { keptCapabilities } from "./kept-capabilities.js";
import type { ResponseWriter } from "./response-writer.js";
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
  { state, calls, respond }: HttpExchange,
  session: HttpSession,
  client: ClientPeer,
  message: Message,
  writer: ResponseWriter | undefined,
): Promise<Message | undefined> {
  const { id, method } = message;
  const params = bareParams(message);
  if (method === undefined) session.answered(message);
  else if (method === "notifications/cancelled") session.cancel(params.requestId);
  else if (method === "notifications/roots/list_changed") {
    for (const backend of reachable(state.pool, client.access)) backend.existingSession(client)?.rootsChanged();
  }
  if (method === undefined || id === undefined) return undefined;
  if (method === "initialize") session.capabilities = keptCapabilities(params.capabilities);
  const controller = new AbortController();
  const { signal } = controller;
  const running = { key: idKey(id), controller, writer };
  session.running.add(running);
  const work = calls.run(client.access, controller, () => dispatch(state, { client, method, params, signal }));
  const answer = await respond(id, work.then(legacyResult));
  session.running.delete(running);
  return isCancelled(signal) ? undefined : answer;
}

/** Serves the messages of a POST, and resolves to the answers. What comes before them goes to `writer`, if given. */
export async function receiveAll(
  exchange: HttpExchange,
  session: HttpSession,
  writer: ResponseWriter | undefined,
  isInSession = true,
): Promise<Message[]> {
  const client = session.peerForRequest(exchange.access, writer, isInSession);
  const { body = [], access } = exchange;
  const answerTo = (message: Message) => receive(exchange, session, client, message, writer);
  if (Array.isArray(body)) return answerBatch(body, access.share, answerTo);
  const answer = await answerTo(body);
  return answer ? [answer] : [];
}

async function servePost(exchange: HttpExchange, session: HttpSession, isInSession = true): Promise<undefined> {
  const { body = [], writer } = exchange;
  const answers = await receiveAll(exchange, session, writer, isInSession);
  if (answers.length > 0) return void writer.end(Array.isArray(body) ? answers : answers[0]);
  // A cancelled request gets no answer, which only a stream can show.
  const hadRequest = [body].flat().some(({ id, method }) => id !== undefined && method !== undefined);
  if (hadRequest) writer.write(": cancelled\n\n");
  writer.end();
}

/** The caller's session, or why it is not to be had. Each request in it is judged by its own credential. */
export function joinSession({ sessions, access, writer }: HttpExchange, id: string): HttpSession | Denial {
  const session = sessions.get(id);
  if (!session) return UNKNOWN_SESSION;
  if (session.principal !== principalOf(access.caller)) return FOREIGN_SESSION;
  if (session.access.route.id !== access.route.id || session.access.caller.server !== access.caller.server)
    return UNKNOWN_SESSION;
  session.track(writer, access);
  return session;
}

/** Streamable HTTP in the revisions that have sessions. A POST that names none is served by itself. */
export async function serveLegacy(exchange: HttpExchange): Promise<Denial | undefined> {
  const { request, response, writer, body, access } = exchange;
  if (!Array.isArray(body) && body?.method === "initialize") {
    const idSuffix = supportsUrlElicitation(body.params?.capabilities) ? ELICITING_SESSION_SUFFIX : "";
    const session = new HttpSession(access, exchange.state.current, idSuffix);
    if (!exchange.sessions.add(session)) return TOO_MANY_SESSIONS;
    session.track(writer, access);
    response.setHeader("mcp-session-id", session.id);
    return servePost(exchange, session);
  }
  const id = headerOf(request, "mcp-session-id");
  const version = headerOf(request, "mcp-protocol-version");
  if (!id && !body) return NO_SESSION;
  if (version !== undefined && !LEGACY_VERSIONS.includes(version)) return BAD_VERSION;
  const session = id ? joinSession(exchange, id) : new HttpSession(access, exchange.state.current);
  if (!(session instanceof HttpSession)) return session;
  if (!id) writer.onClose(() => session.close());
  if (body) return servePost(exchange, session, Boolean(id));
  if (request.method === "DELETE") {
    session.close();
    writer.end(undefined, 200);
  } else {
    writer.write(": open\n\n");
    session.attach(writer, access);
  }
  return undefined;
}
