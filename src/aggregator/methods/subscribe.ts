import type { JsonObject } from "../../base/json.js";
import { fullName, resolveTarget } from "../../policy/target.js";
import { nextWaitMs, RETRY } from "../backend/backoff.js";
import type { ClientPeer, ClientSession } from "../client-peer.js";
import { fieldsOf, META, withoutMeta } from "../protocol/mcp.js";
import { failure, RpcError } from "../protocol/rpc.js";
import type { AggregatorState } from "../state.js";
import { authorizeTarget } from "./authorize-target.js";
import { ClientUris } from "./client-uris.js";

const MAX_CLEANUPS = 1000;

const isOutage = (fault: unknown): boolean =>
  fault instanceof RpcError && /^(upstream_unavailable$|backend_)/.test(String(fieldsOf(fault.body.data).reason));

/** How the keys of a session's cleanups for one resource start, whatever their spellings. No URI has a line break. */
function cleanupPrefix({ access }: ClientSession, wire: string): string {
  const target = resolveTarget("resource", wire, access.route.server);
  return `resource ${target ? fullName(target.server, target.name) : wire}\n`;
}

/** Subscribes at the backend that serves the URI now. Resolves to the function that ends the subscription. */
async function subscribeAtBackend(
  state: AggregatorState,
  client: ClientPeer,
  session: ClientSession,
  wire: string,
  moved: () => void,
): Promise<() => void> {
  const request = { method: "resources/subscribe", params: {} };
  const { backendSession, name } = await authorizeTarget(state, client, request, { kind: "resource", name: wire });
  const server = backendSession.backend.name;
  const uris = new ClientUris(client.access, server, { wire, uri: name });
  const updated = (params: JsonObject): void => {
    const uri = String(params.uri);
    if (!state.current().policy.bestVerdict(session.access.caller, { kind: "resource", server, name: uri }).allowed)
      return;
    const update = { ...withoutMeta(params, META.subscription), uri: uris.resource(uri) };
    session.notify("notifications/resources/updated", update);
  };
  try {
    return await backendSession.subscribe(name, { client: session, updated, moved });
  } catch (fault) {
    throw uris.fault(fault);
  }
}

/** Has a session told of a resource's updates, for as long as the policy in force lets it read the resource. */
export async function subscribe(
  state: AggregatorState,
  client: ClientPeer,
  session: ClientSession,
  wire: string,
): Promise<void> {
  const { cleanups } = session;
  const key = cleanupPrefix(session, wire) + wire;
  if (cleanups.has(key)) return;
  if (cleanups.size >= MAX_CLEANUPS) throw failure(`a session may have at most ${MAX_CLEANUPS} subscriptions`);
  let end: (() => void) | undefined;
  const cleanup = (): void => end?.();
  const isSubscribed = (): boolean => cleanups.get(key) === cleanup;
  const moved = (waitMs: number = RETRY.movedSubscription.firstMs): void => {
    if (!isSubscribed()) return;
    cleanup();
    end = undefined;
    subscribeAtBackend(state, session, session, wire, moved).then(
      (endThere) => {
        end = endThere;
        if (!isSubscribed()) endThere();
      },
      (fault) => {
        // A new backend that is not up yet is waited for. One that says no leaves the client free to subscribe again.
        if (isOutage(fault)) setTimeout(moved, waitMs, nextWaitMs(RETRY.movedSubscription, waitMs)).unref();
        else if (isSubscribed()) cleanups.delete(key);
      },
    );
  };
  cleanups.set(key, cleanup);
  try {
    end = await subscribeAtBackend(state, client, session, wire, moved);
  } catch (fault) {
    if (isSubscribed()) cleanups.delete(key);
    throw fault;
  }
  // The session may have ended, unsubscribed or moved while the backend was being asked.
  if (!isSubscribed()) end();
}

/** Ends a session's subscriptions to a resource, in whichever spelling they were made. */
export function unsubscribe(session: ClientSession, wire: string): void {
  const start = cleanupPrefix(session, wire);
  for (const [key, end] of session.cleanups) {
    if (!key.startsWith(start)) continue;
    end();
    session.cleanups.delete(key);
  }
}
