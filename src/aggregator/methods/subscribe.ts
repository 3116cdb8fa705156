import type { JsonObject } from "../../base/json.js";
import { fullName, resolveTarget } from "../../policy/target.js";
import type { Lasting, Party } from "../client-peer.js";
import { fieldsOf, META, withoutMeta } from "../protocol/mcp.js";
import { failure, RpcError } from "../protocol/rpc.js";
import { locate } from "./authorize-target.js";
import { ClientUris } from "./client-uris.js";
import type { Hub } from "./forward.js";

const MAX_HOLDS = 1000;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 30_000;

const isOutage = (fault: unknown): boolean =>
  fault instanceof RpcError && /^(upstream_unavailable$|backend_)/.test(String(fieldsOf(fault.body.data).reason));

/** How the keys of a session's holds on one resource start, whatever their spellings. No URI has a line break. */
function holdsOn({ access }: Lasting, wire: string): string {
  const target = resolveTarget("resource", wire, access.route.server);
  return `resource ${target ? fullName(target.server, target.name) : wire}\n`;
}

/** Subscribes at the backend that serves the URI now. Resolves to the function that ends the subscription. */
async function subscribeAtBackend(
  hub: Hub,
  party: Party,
  session: Lasting,
  wire: string,
  moved: () => void,
): Promise<() => void> {
  const request = { method: "resources/subscribe", params: {} };
  const { link, name } = await locate(hub, party, request, { kind: "resource", name: wire });
  const server = link.backend.name;
  const uris = new ClientUris(party.access, server, { wire, uri: name });
  const updated = (params: JsonObject): void => {
    const uri = String(params.uri);
    if (!hub.current().policy.bestVerdict(session.access.caller, { kind: "resource", server, name: uri }).allowed)
      return;
    const update = { ...withoutMeta(params, META.subscription), uri: uris.resource(uri) };
    session.notify("notifications/resources/updated", update);
  };
  try {
    return await link.subscribe(name, { party: session, updated, moved });
  } catch (fault) {
    throw uris.fault(fault);
  }
}

/** Has a session told of a resource's updates, for as long as the policy in force lets it read the resource. */
export async function subscribe(hub: Hub, party: Party, session: Lasting, wire: string): Promise<void> {
  const { holds } = session;
  const key = holdsOn(session, wire) + wire;
  if (holds.has(key)) return;
  if (holds.size >= MAX_HOLDS) throw failure(`a session may have at most ${MAX_HOLDS} subscriptions`);
  let end: (() => void) | undefined;
  const hold = (): void => end?.();
  const isHeld = (): boolean => holds.get(key) === hold;
  const moved = (waitMs = FIRST_RETRY_MS): void => {
    if (!isHeld()) return;
    hold();
    end = undefined;
    subscribeAtBackend(hub, session, session, wire, moved).then(
      (endThere) => {
        end = endThere;
        if (!isHeld()) endThere();
      },
      (fault) => {
        // A new backend that is not up yet is waited for. One that says no leaves the client free to subscribe again.
        if (isOutage(fault)) setTimeout(moved, waitMs, Math.min(2 * waitMs, LONGEST_RETRY_MS)).unref();
        else if (isHeld()) holds.delete(key);
      },
    );
  };
  holds.set(key, hold);
  try {
    end = await subscribeAtBackend(hub, party, session, wire, moved);
  } catch (fault) {
    if (isHeld()) holds.delete(key);
    throw fault;
  }
  // The session may have ended, unsubscribed or moved while the backend was being asked.
  if (!isHeld()) end();
}

/** Ends a session's subscriptions to a resource, in whichever spelling they were made. */
export function unsubscribe(session: Lasting, wire: string): void {
  const start = holdsOn(session, wire);
  for (const [key, end] of session.holds) {
    if (!key.startsWith(start)) continue;
    end();
    session.holds.delete(key);
  }
}
