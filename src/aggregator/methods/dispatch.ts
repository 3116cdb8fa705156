import type { JsonObject } from "../../base/json.js";
import { METHODS, MODERN_VERSION } from "../../jsonrpc/methods.js";
import { LISTS, type ListMethod } from "../backend/listing.js";
import type { Exchange, Lasting, Party } from "../client-peer.js";
import { LEGACY_VERSIONS, LOG_LEVELS, META } from "../protocol/mcp.js";
import { invalidParams, methodNotFound } from "../protocol/rpc.js";
import { ClientUris } from "./client-uris.js";
import { introduce } from "./describe-server.js";
import { forCaller } from "./filter-result.js";
import { ADDRESSED, forward, type Hub, relay } from "./forward.js";
import { list, reachable } from "./lists.js";
import { subscribe, unsubscribe } from "./subscribe.js";

type Handler = (hub: Hub, exchange: Exchange) => Promise<JsonObject> | JsonObject;

const serversOf = ({ pool }: Hub, { access }: Party): string[] => reachable(pool, access).map(({ name }) => name);

function inSession(work: (hub: Hub, exchange: Exchange, session: Lasting) => unknown): Handler {
  return async (hub, exchange) => {
    if (!exchange.party.session) throw invalidParams(`${exchange.method} needs a session`);
    await work(hub, exchange, exchange.party.session);
    return {};
  };
}

const toTask: Handler = (hub, exchange) =>
  relay(hub, hub.tasks.linkOf(exchange.party, serversOf(hub, exchange.party), exchange.params.taskId), exchange);

const BOTH: Record<string, Handler> = {
  ...Object.fromEntries(
    Object.keys(LISTS).map((method): [string, Handler] => [
      method,
      ({ pool }, { party }) => list(pool, party, method as ListMethod),
    ]),
  ),
  ...Object.fromEntries(
    [...ADDRESSED].map(([method, address]): [string, Handler] => [
      method,
      (hub, exchange) => forward(hub, exchange, address(exchange.params)),
    ]),
  ),
  "tasks/get": toTask,
  "tasks/cancel": toTask,
};

const LEGACY: Record<string, Handler> = {
  ...BOTH,
  async initialize({ pool }, { party, params }) {
    const protocolVersion = LEGACY_VERSIONS.find((version) => version === params.protocolVersion) ?? LEGACY_VERSIONS[0];
    return { protocolVersion, ...(await introduce(pool, party)) };
  },
  ping: () => ({}),
  "logging/setLevel": inSession((_hub, { params }, session) => {
    if (!LOG_LEVELS.includes(params.level as string))
      throw invalidParams(`level must be one of ${LOG_LEVELS.join(", ")}`);
    session.logLevel = params.level as string;
  }),
  "resources/subscribe": inSession((hub, { party, params }, session) =>
    subscribe(hub, party, session, String(params.uri)),
  ),
  "resources/unsubscribe": inSession((_hub, { params }, session) => unsubscribe(session, String(params.uri))),
  "tasks/result": toTask,
  async "tasks/list"(hub, { party, signal }) {
    const own = hub.tasks.ownedBy(party, serversOf(hub, party)).slice(0, 100);
    const states = await Promise.allSettled(
      own.map(async ({ id, link }) => {
        const state = await link.request("tasks/get", { taskId: id }, { party, signal });
        return forCaller(party.access, new ClientUris(party.access, link.backend.name), state);
      }),
    );
    return { tasks: states.flatMap((state) => (state.status === "fulfilled" ? [state.value] : [])) };
  },
};

const MODERN: Record<string, Handler> = {
  ...BOTH,
  async "server/discover"({ pool }, { party }) {
    const { serverInfo, ...rest } = await introduce(pool, party);
    return { supportedVersions: [MODERN_VERSION], ...rest, _meta: { [META.serverInfo]: serverInfo } };
  },
  "tasks/update": toTask,
};

/** The result of a client's request. Throws an `RpcError` in its place. */
export async function dispatch(hub: Hub, exchange: Exchange): Promise<JsonObject> {
  const { method, party } = exchange;
  const handlers = party.modern ? MODERN : LEGACY;
  if (Object.hasOwn(handlers, method)) return (handlers[method] as Handler)(hub, exchange);
  // One of `allowedMethods`, which can be routed only where there is one backend.
  const backend = hub.pool.get(party.access.route.server ?? "");
  if (!backend || METHODS.has(method)) throw methodNotFound();
  return relay(hub, backend.linkFor(party), exchange);
}
