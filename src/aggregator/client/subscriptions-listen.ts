import type { JsonObject } from "../../base/json.js";
import { TOO_MANY_SESSIONS } from "../../decision/checks/ownership.js";
import type { Denial } from "../../decision/reasons.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { reachable } from "../methods/lists.js";
import { subscribe } from "../methods/subscribe.js";
import { CHANGING_LISTS, META, withMeta } from "../protocol/mcp.js";
import { invalidParams, type Message, notification, type RequestId, type RpcError } from "../protocol/rpc.js";
import { SHUTTING_DOWN } from "./end-errors.js";
import type { HttpExchange } from "./http-exchange.js";
import { HttpSession } from "./http-session.js";

/** A modern client's `subscriptions/listen`. It counts as a session, and gets only what it asked for. */
class SubscriptionSession extends HttpSession {
  override readonly modern = true;
  readonly #requestId: RequestId;
  readonly #tag: JsonObject;
  readonly #wanted = new Set(["notifications/resources/updated"]);

  constructor({ access, state }: HttpExchange, id: RequestId, lists: readonly string[]) {
    super(access, state.current);
    this.#requestId = id;
    this.#tag = { [META.subscription]: id };
    for (const name of lists) this.#wanted.add(`notifications/${name}/list_changed`);
  }

  tagged(method: string, params: JsonObject): Message {
    return notification(method, withMeta(params, this.#tag));
  }

  override notify(method: string, params: JsonObject): void {
    if (this.#wanted.has(method)) this.announce(this.tagged(method, params));
  }

  /**
   * A result tells the client that the server has ended the subscription in good order, and an error to listen again.
   */
  protected override lastMessage(cause: RpcError): Message {
    const id = this.#requestId;
    if (cause !== SHUTTING_DOWN) return { jsonrpc: "2.0", id, error: cause.body };
    return { jsonrpc: "2.0", id, result: { resultType: "complete", _meta: this.#tag } };
  }
}

export async function serveSubscriptionsListen(
  exchange: HttpExchange,
  id: RequestId,
  { notifications: filter }: JsonObject,
): Promise<Denial | undefined> {
  const { state, access, writer } = exchange;
  if (!isObject(filter))
    return void writer.end({ jsonrpc: "2.0", id, error: invalidParams("notifications is required").body });
  const lists = CHANGING_LISTS.filter((name) => filter[`${name}ListChanged`] === true);
  const session = new SubscriptionSession(exchange, id, lists);
  if (!exchange.sessions.add(session)) return TOO_MANY_SESSIONS;
  session.track(writer, access);
  writer.onClose(() => session.close());

  // A change may follow the acknowledgement at once, so the backends are listened to before it.
  const uris = [...new Set((filter.resourceSubscriptions ?? []) as string[])];
  const subscribing = Promise.allSettled(uris.map((uri) => subscribe(state, session, session, uri)));
  await Promise.allSettled(
    reachable(state.pool, access).map(async (backend) => backend.sessionFor(session).list("tools/list")),
  );
  const outcomes = await subscribing;
  const subscribed = uris.filter((_uri, index) => outcomes[index]?.status === "fulfilled");
  const notifications = {
    ...Object.fromEntries(lists.map((name) => [`${name}ListChanged`, true])),
    resourceSubscriptions: subscribed.length > 0 ? subscribed : undefined,
  };
  if (writer.send(session.tagged("notifications/subscriptions/acknowledged", { notifications }))) {
    session.attach(writer, access);
  } else {
    writer.end({ jsonrpc: "2.0", id, error: invalidParams("Accept must include text/event-stream").body }, 406);
  }
  return undefined;
}
