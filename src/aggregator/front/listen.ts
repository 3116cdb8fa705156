import { TOO_MANY_SESSIONS } from "../../decision/ownership.js";
import type { Denial } from "../../decision/reasons.js";
import { type Fields, isObject } from "../../jsonrpc/inspect.js";
import type { Access } from "../exchange.js";
import { reachable } from "../lists.js";
import { CHANGING, META, withMeta } from "../protocol.js";
import { invalidParams, type Message, notification, type RequestId } from "../rpc.js";
import { subscribe } from "../subscribe.js";
import { Session } from "./session.js";
import type { Visit } from "./visit.js";

/** A modern client's `subscriptions/listen`. It counts as a session, and gets only what it asked for. */
class Listener extends Session {
  override readonly modern = true;
  readonly #tag: Fields;
  readonly #wanted = new Set(["notifications/resources/updated"]);

  constructor(access: Access, id: RequestId, lists: readonly string[]) {
    super(access);
    this.#tag = { [META.subscription]: id };
    for (const name of lists) this.#wanted.add(`notifications/${name}/list_changed`);
  }

  tagged(method: string, params: Fields): Message {
    return notification(method, withMeta(params, this.#tag));
  }

  override notify(method: string, params: Fields): void {
    if (this.#wanted.has(method)) this.stream?.send(this.tagged(method, params));
  }
}

export async function listen(
  visit: Visit,
  id: RequestId,
  { notifications: filter }: Fields,
): Promise<Denial | undefined> {
  const { hub, access, reply } = visit;
  if (!isObject(filter))
    return void reply.end({ jsonrpc: "2.0", id, error: invalidParams("notifications is required").body });
  const lists = CHANGING.filter((name) => filter[`${name}ListChanged`] === true);
  const listener = new Listener(access, id, lists);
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
  listener.stream = reply;
  if (!reply.send(listener.tagged("notifications/subscriptions/acknowledged", { notifications }))) {
    reply.end({ jsonrpc: "2.0", id, error: invalidParams("Accept must include text/event-stream").body }, 406);
  }
  return undefined;
}
