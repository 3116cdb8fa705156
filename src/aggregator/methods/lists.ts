import type { JsonObject } from "../../base/json.js";
import { digest } from "../../base/secrets.js";
import { LISTS, type ListMethod } from "../../jsonrpc/lists.js";
import type { ToolDescription } from "../../policy/classifier/classify.js";
import { fullName } from "../../policy/target.js";
import { wireTemplate, wireUri } from "../../policy/wire-uri.js";
import type { Access } from "../access.js";
import type { Backend } from "../backend/backend.js";
import type { Items } from "../backend/listing.js";
import type { BackendPool } from "../backend/pool.js";
import { flawsOf } from "../backend/well-formed.js";
import type { ClientPeer } from "../client-peer.js";
import { withLastingItems } from "../protocol/serialize.js";
import { ClientUris } from "./client-uris.js";
import { shownTools } from "./shown-tools.js";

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

/** An item belongs to one list of one backend, and a changed item is a new object. */
const prefixedItems = new WeakMap<JsonObject, JsonObject>();

function prefixed(uris: ClientUris, method: ListMethod, item: JsonObject): JsonObject {
  const known = prefixedItems.get(item);
  if (known) return known;
  const { server } = uris;
  const { key } = LISTS[method];
  const described = typeof item.description === "string" ? { description: `[${server}] ${item.description}` } : {};
  const made = { ...uris.withPage(item), [key]: WIRE_NAMES[method](server, item[key] as string), ...described };
  prefixedItems.set(item, made);
  return made;
}

export function visible({ snapshot, caller }: Access, server: string, method: ListMethod, items: Items): JsonObject[] {
  const { kind } = LISTS[method];
  const found: JsonObject[] = [];
  for (const [name, item] of items) {
    const described = item as unknown as ToolDescription;
    if (snapshot.policy.lists(caller, { kind, server, name, described })) found.push(item);
  }
  return found;
}

function itemsFor({ access, modern }: ClientPeer, server: string, method: ListMethod, all: Items): JsonObject[] {
  const items = visible(access, server, method, all);
  if (access.route.server !== undefined) return items;
  const uris = new ClientUris(access, server);
  return items.filter((item) => flawsOf(method, item, modern).length === 0).map((item) => prefixed(uris, method, item));
}

/** What the backends offer and the caller may see, in one page: some clients never ask for a second. */
export async function list(pool: BackendPool, client: ClientPeer, method: ListMethod): Promise<JsonObject> {
  const { field } = LISTS[method];
  const { access } = client;
  const viewer = digest(JSON.stringify([access.caller, access.route.server, client.modern]));
  const parts = reachable(pool, access).map(async (backend) => {
    const items = await backend.sessionFor(client).list(method);
    const select = (): JsonObject[] => itemsFor(client, backend.name, method, items);
    return method === "tools/list" ? shownTools(access.snapshot.policy, items, viewer, select) : select();
  });
  // One backend among several fails alone. Where it is the only one, an empty list would hide the cause.
  const isHeldToOne = access.route.server !== undefined || access.caller.server !== undefined;
  const lists = await Promise.all(isHeldToOne ? parts : parts.map((part) => part.catch(() => [])));
  return { [field]: withLastingItems(lists.flat()) };
}
