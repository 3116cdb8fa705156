import type { JsonObject } from "../../base/json.js";
import { TOO_MANY_SESSIONS } from "../../decision/checks/ownership.js";
import type { Denial } from "../../decision/reasons.js";
import { isObject } from "../../jsonrpc/field-reader.js";
import { reachable } from "../methods/lists.js";
import { subscribe } from "../methods/subscribe.js";
import { CHANGING, META, withMeta } from "../protocol/mcp.js";
import { invalidParams, type Message, notification, type RequestId, type RpcError } from "../protocol/rpc.js";
import { SHUTTING_DOWN } from "./end-errors.js";
import type { Visit } from "./http-exchange.js";
import { Session } from "./http-session.js";

/** A modern client's `subscriptions/listen`. It counts as a session, and gets only what it asked for. */
class Listener extends Session {
  override readonly modern = true;
  readonly #requestId: RequestId;
  readonly #tag: JsonObject;
  readonly #wanted = new Set(["notifications/resources/updated"]);

  constructor({ access, hub }: Visit, id: RequestId, lists: readonly string[]) {
    super(access, hub.current);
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

  /** A result tells the client that the server has ended the subscription in good order, and an error to listen again. */
  protected override lastMessage(cause: RpcError): Message {
    const id = this.#requestId;
    if (cause !== SHUTTING_DOWN) return { jsonrpc: "2.0", id, error: cause.body };
    return { jsonrpc: "2.0", id, result: { resultType: "complete", _meta: this.#tag } };
  }
}

export async function listen(
  visit: Visit,
  id: RequestId,
  { notifications: filter }: JsonObject,
): Promise<Denial | undefined> {
  const { hub, access, reply } = visit;
  if (!isObject(filter))
    return void reply.end({ jsonrpc: "2.0", id, error: invalidParams("notifications is required").body });
  const lists = CHANGING.filter((name) => filter[`${name}ListChanged`] === true);
  const listener = new Listener(visit, id, lists);
  if (!visit.sessions.add(listener)) return TOO_MANY_SESSIONS;
  listener.track(reply, access);
  reply.onClose(() => listener.close());

  // A change may follow the acknowledgement at once, so the backends are listened to before it.
  const uris = [...new Set((filter.resourceSubscriptions ?? []) as string[])];
  const subscribing = Promise.allSettled(uris.map((uri) => subscribe(hub, listener, listener, uri)));
  await Promise.allSettled(
    reachable(hub.pool, access).map(async (backend) => backend.linkFor(listener).list("tools/list")),
  );
  const outcomes = await subscribing;
  const subscribed = uris.filter((_uri, index) => outcomes[index]?.status === "fulfilled");
  const notifications = {
    ...Object.fromEntries(lists.map((name) => [`${name}ListChanged`, true])),
    resourceSubscriptions: subscribed.length > 0 ? subscribed : undefined,
  };
  if (reply.send(listener.tagged("notifications/subscriptions/acknowledged", { notifications }))) {
    listener.attach(reply, access);
  } else {
    reply.end({ jsonrpc: "2.0", id, error: invalidParams("Accept must include text/event-stream").body }, 406);
  }
  return undefined;
}
