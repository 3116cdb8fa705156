import type { JsonObject } from "../../base/json.js";
import { PRODUCT } from "../../base/product.js";
import { accountPlaceOf, accountUrlOf, connectUrl } from "../../decision/accounts.js";
import { TASKS_EXTENSION } from "../../jsonrpc/methods.js";
import type { Access } from "../access.js";
import type { BackendSession } from "../backend/backend-session.js";
import type { BackendPool } from "../backend/pool.js";
import type { ClientPeer } from "../client-peer.js";
import { CHANGING_LISTS, fieldsOf } from "../protocol/mcp.js";
import { reachable, visible } from "./lists.js";

const EVERYTHING = { tools: {}, prompts: {}, resources: { subscribe: true }, completions: {}, logging: {} };
const APPS_EXTENSION = "io.modelcontextprotocol/ui";
/** Their lists could not be filtered. */
const UNSERVED_EXTENSIONS = /\/(skills|events)$/;

/** Tasks differ between the eras, so they are offered only where both sides are of the same one. */
function capabilitiesOf(backendSessions: readonly BackendSession[], { modern, access }: ClientPeer): JsonObject {
  const known = backendSessions.flatMap(({ serverDescription }) => serverDescription ?? []);
  const base: JsonObject = (access.route.server !== undefined && known[0]?.capabilities) || EVERYTHING;
  const extensions = known.flatMap((serverDescription) =>
    Object.entries(fieldsOf(serverDescription.capabilities.extensions)),
  );
  const served = extensions.filter(([name]) => {
    if (name === TASKS_EXTENSION) return modern;
    return name === APPS_EXTENSION || (base !== EVERYTHING && !UNSERVED_EXTENSIONS.test(name));
  });
  // A reload changes lists too, whatever the backends do.
  const lists = CHANGING_LISTS.filter((name) => base[name]).map((name) => [
    name,
    { ...fieldsOf(base[name]), listChanged: true },
  ]);
  return {
    ...base,
    ...Object.fromEntries(lists),
    tasks: modern
      ? undefined
      : known.find((serverDescription) => !serverDescription.modern && serverDescription.capabilities.tasks)
          ?.capabilities.tasks,
    extensions: served.length > 0 ? Object.fromEntries(served) : undefined,
  };
}

/** A backend's instructions describe its tools, so they are for callers who see some. */
function instructionsOf(backendSessions: readonly BackendSession[], { access }: ClientPeer): string[] {
  return backendSessions.flatMap(({ serverDescription, backend: { name }, listings }) => {
    const tools = listings["tools/list"].items;
    const isHidden = !tools || (tools.size > 0 && visible(access, name, "tools/list", tools).length === 0);
    if (isHidden || typeof serverDescription?.instructions !== "string") return [];
    if (!access.snapshot.policy.hasAllow(access.caller, name)) return [];
    return access.route.server === undefined
      ? `[${name}] ${serverDescription.instructions}`
      : serverDescription.instructions;
  });
}

/** A server that the user has not connected has nothing in any list, so this is how a model hears of it. */
async function accountHint({ snapshot, caller }: Access, server: string): Promise<string[]> {
  const place = accountUrlOf(snapshot.config, server) && (await accountPlaceOf(snapshot, caller, server));
  const { ownTokens } = snapshot;
  if (!place || !ownTokens || (await ownTokens.store.accounts.has(place))) return [];
  return [
    `[${server}] Its tools appear once the user has connected their own account at ${connectUrl(ownTokens, caller, server)}`,
  ];
}

/** What the aggregator says of itself. In front of one backend, that is what the backend says. */
export async function describeServer(
  pool: BackendPool,
  client: ClientPeer,
): Promise<{ capabilities: JsonObject; serverInfo: unknown; instructions?: string }> {
  const isSingle = client.access.route.server !== undefined;
  const backends = reachable(pool, client.access);
  // Check cannot allow a reader's call until the tools are known, and some backends show them only to a user.
  const unknown = backends.filter((backend) => !backend.shared && !backend.knowsTools);
  await Promise.allSettled(unknown.map(async (backend) => backend.sessionFor(client).list("tools/list")));
  const backendSessions = backends.flatMap((backend) => {
    if (backend.shared) return backend.shared;
    return isSingle ? backend.sessionFor(client) : [];
  });
  if (isSingle && !backendSessions[0]?.serverDescription)
    await backendSessions[0]?.list("tools/list").catch(() => undefined);
  const hints = await Promise.all(backends.map(({ name }) => accountHint(client.access, name).catch(() => [])));
  return {
    capabilities: capabilitiesOf(backendSessions, client),
    serverInfo: (isSingle && backendSessions[0]?.serverDescription?.serverInfo) || PRODUCT,
    instructions: [...instructionsOf(backendSessions, client), ...hints.flat()].join("\n\n") || undefined,
  };
}
