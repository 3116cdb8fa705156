import type { Fields } from "../jsonrpc/inspect.js";
import { fullName } from "../policy/target.js";
import type { Backend } from "./backend/backend.js";
import { LISTS, type ListMethod } from "./backend/listing.js";
import type { Access } from "./exchange.js";

function prefixed(server: string, key: string, item: Fields): Fields {
  const described = typeof item.description === "string" ? { description: `[${server}] ${item.description}` } : {};
  return { ...item, [key]: fullName(server, item[key] as string), ...described };
}

/** What the backends offer and the caller may see, in one page: some clients never ask for a second. */
export async function list(backends: readonly Backend[], method: ListMethod, access: Access): Promise<Fields> {
  const { field, key, kind } = LISTS[method];
  const { snapshot, route, caller } = access;
  const parts = backends.map(async ({ name: server, listings }) =>
    [...(await listings[method].current())]
      .filter(([name]) => snapshot.policy.lists(caller, { kind, server, name }))
      .map(([, item]) => (route.server === undefined ? prefixed(server, key, item) : item)),
  );
  return { [field]: (await Promise.all(parts)).flat() };
}
