import { revokeClientAccess } from "../oauth/revoke-access.js";
import type { PageRange } from "../store/queries.js";
import type { ConsoleContext } from "./context.js";
import { ConsoleError, notFound } from "./errors.js";

export interface ClientSummary {
  readonly client_id: string;
  readonly client_name: string | null;
  readonly kind: "configured" | "registered";
  readonly redirect_uris: readonly string[];
}

/** Those of the configuration come first, on the first page. */
export async function listClients({ store, config }: ConsoleContext, page: PageRange): Promise<ClientSummary[]> {
  const configured = page.after ? [] : config.clients;
  return [
    ...configured.map(
      ({ clientId, clientName, redirectUris }): ClientSummary => ({
        client_id: clientId,
        client_name: clientName ?? null,
        kind: "configured",
        redirect_uris: redirectUris,
      }),
    ),
    ...(await store.clients.list(page)).map(
      ({ id, client_name, redirect_uris }): ClientSummary => ({
        client_id: id,
        client_name: client_name ?? null,
        kind: "registered",
        redirect_uris,
      }),
    ),
  ];
}

export async function deleteClient(context: ConsoleContext, id: string): Promise<void> {
  const { store, config } = context;
  if (config.clients.some(({ clientId }) => clientId === id))
    throw new ConsoleError(409, "this client is in the configuration file, and is changed there");
  if (!(await store.clients.remove(id))) throw notFound("client");
  await revokeClientAccess(context, id);
  context.audit("client_deleted", id);
}

export async function clientNameOf({ config, store }: ConsoleContext, clientId: string): Promise<string | undefined> {
  const configured = config.clients.find((client) => client.clientId === clientId);
  return configured?.clientName ?? (await store.clients.find(clientId))?.client_name;
}
