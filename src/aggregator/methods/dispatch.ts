import type { JsonObject } from "../../base/json.js";
import { LISTS, type ListMethod } from "../../jsonrpc/lists.js";
import { METHODS, MODERN_VERSION } from "../../jsonrpc/methods.js";
import type { ClientPeer, ClientSession, McpRequest } from "../client-peer.js";
import { LEGACY_VERSIONS, LOG_LEVELS, META } from "../protocol/mcp.js";
import { invalidParams, methodNotFound } from "../protocol/rpc.js";
import type { AggregatorState } from "../state.js";
import { askForAccount } from "./ask-for-account.js";
import { ClientUris } from "./client-uris.js";
import { describeServer } from "./describe-server.js";
import { filterResult } from "./filter-result.js";
import { forward, sendToBackend, TARGETED_METHODS } from "./forward.js";
import { list, reachable } from "./lists.js";
import { subscribe, unsubscribe } from "./subscribe.js";

const MAX_LISTED_TASKS = 100;

type Handler = (state: AggregatorState, request: McpRequest) => Promise<JsonObject> | JsonObject;

const serversOf = ({ pool }: AggregatorState, { access }: ClientPeer): string[] =>
  reachable(pool, access).map(({ name }) => name);

function inSession(work: (state: AggregatorState, request: McpRequest, session: ClientSession) => unknown): Handler {
  return async (state, request) => {
    if (!request.client.session) throw invalidParams(`${request.method} needs a session`);
    await work(state, request, request.client.session);
    return {};
  };
}

const toTask: Handler = (state, request) => {
  const { client, params } = request;
  const backendSession = state.tasks.backendSessionOf(client, serversOf(state, client), params.taskId);
  return sendToBackend(state, backendSession, request);
};

const BOTH: Record<string, Handler> = {
  ...Object.fromEntries(
    Object.keys(LISTS).map((method): [string, Handler] => [
      method,
      ({ pool }, { client }) => list(pool, client, method as ListMethod),
    ]),
  ),
  ...Object.fromEntries(
    [...TARGETED_METHODS].map(([method, targetOf]): [string, Handler] => [
      method,
      (state, request) => forward(state, request, targetOf(request.params)),
    ]),
  ),
  "tasks/get": toTask,
  "tasks/cancel": toTask,
};

const LEGACY: Record<string, Handler> = {
  ...BOTH,
  async initialize({ pool }, { client, params }) {
    const protocolVersion = LEGACY_VERSIONS.find((version) => version === params.protocolVersion) ?? LEGACY_VERSIONS[0];
    return { protocolVersion, ...(await describeServer(pool, client)) };
  },
  ping: () => ({}),
  "logging/setLevel": inSession((_state, { params }, session) => {
    if (!LOG_LEVELS.includes(params.level as string))
      throw invalidParams(`level must be one of ${LOG_LEVELS.join(", ")}`);
    session.logLevel = params.level as string;
  }),
  "resources/subscribe": inSession((state, { client, params }, session) =>
    subscribe(state, client, session, String(params.uri)),
  ),
  "resources/unsubscribe": inSession((_state, { params }, session) => unsubscribe(session, String(params.uri))),
  "tasks/result": toTask,
  async "tasks/list"(state, { client, signal }) {
    const own = state.tasks.ownedBy(client, serversOf(state, client)).slice(0, MAX_LISTED_TASKS);
    const tasks = await Promise.allSettled(
      own.map(async ({ id, backendSession }) => {
        const task = await backendSession.request("tasks/get", { taskId: id }, { client, signal });
        return filterResult(client.access, new ClientUris(client.access, backendSession.backend.name), task);
      }),
    );
    return { tasks: tasks.flatMap((task) => (task.status === "fulfilled" ? [task.value] : [])) };
  },
};

const MODERN: Record<string, Handler> = {
  ...BOTH,
  async "server/discover"({ pool }, { client }) {
    const { serverInfo, ...rest } = await describeServer(pool, client);
    return { supportedVersions: [MODERN_VERSION], ...rest, _meta: { [META.serverInfo]: serverInfo } };
  },
  "tasks/update": toTask,
};

async function handle(state: AggregatorState, request: McpRequest): Promise<JsonObject> {
  const { method, client } = request;
  const handlers = client.modern ? MODERN : LEGACY;
  if (Object.hasOwn(handlers, method)) return (handlers[method] as Handler)(state, request);
  // One of `allowedMethods`, which can be routed only where there is one backend.
  const backend = state.pool.get(client.access.route.server ?? "");
  if (!backend || METHODS.has(method)) throw methodNotFound();
  return sendToBackend(state, backend.sessionFor(client), request);
}

/** The result of a client's request. Throws an `RpcError` in its place. */
export function dispatch(state: AggregatorState, request: McpRequest): Promise<JsonObject> {
  return handle(state, request).catch((fault) => askForAccount(request, fault));
}
