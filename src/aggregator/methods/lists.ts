import type { JsonObject } from "../../base/json.js";
import { LISTS, type ListMethod } from "../../jsonrpc/lists.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import { fullName } from "../../policy/target.js";
import { wireTemplate, wireUri } from "../../policy/wire-uri.js";
import type { Backend } from "../backend/backend.js";
import type { Items } from "../backend/listing.js";
import type { BackendPool } from "../backend/pool.js";
import { flawsOf } from "../backend/well-formed.js";
import type { Access, ClientPeer } from "../client-peer.js";
import { ClientUris } from "./client-uris.js";

/** The backends behind the caller's route, as far as its token and its grants reach. Others owe it no connection. */
export function reachable(pool: BackendPool, { route, caller, snapshot }: Access): Backend[] {
  return pool
    .all()
    .filter(({ name }) => name === (route.server ?? name) && name === (caller.server ?? name))
    .filter(({ name }) => snapshot.policy.mayReach(caller, name));
}

const WIRE_NAMES: Readonly<Record<ListMethod, (server: string, name: string) => string>> = {
  "tools/list": fullName,
  "prompts/list": fullName,
  "resources/list": wireUri,
  "resources/templates/list": wireTemplate,
};

function prefixed(uris: ClientUris, method: ListMethod, item: JsonObject): JsonObject {
  const { server } = uris;
  const { key } = LISTS[method];
  const described = typeof item.description === "string" ? { description: `[${server}] ${item.description}` } : {};
  return { ...uris.withPage(item), [key]: WIRE_NAMES[method](server, item[key] as string), ...described };
}

export function visible({ snapshot, caller }: Access, server: string, method: ListMethod, items: Items): JsonObject[] {
  const { kind } = LISTS[method];
  return [...items]
    .filter(([name, item]) =>
      snapshot.policy.lists(caller, { kind, server, name, described: item as unknown as ToolDescription }),
    )
    .map(([, item]) => item);
}

/** What the backends offer and the caller may see, in one page: some clients never ask for a second. */
export async function list(pool: BackendPool, client: ClientPeer, method: ListMethod): Promise<JsonObject> {
  const { field } = LISTS[method];
  const { access } = client;
  const parts = reachable(pool, access).map(async (backend) => {
    const items = visible(access, backend.name, method, await backend.sessionFor(client).list(method));
    if (access.route.server !== undefined) return items;
    const sound = items.filter((item) => flawsOf(method, item, client.modern).length === 0);
    const uris = new ClientUris(access, backend.name);
    return sound.map((item) => prefixed(uris, method, item));
  });
  // One backend among several fails alone. Where it is the only one, an empty list would hide the cause.
  const isHeldToOne = access.route.server !== undefined || access.caller.server !== undefined;
  const lists = await Promise.all(isHeldToOne ? parts : parts.map((part) => part.catch(() => [])));
  return { [field]: lists.flat() };
}
