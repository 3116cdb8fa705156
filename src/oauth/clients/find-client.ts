import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { type Client, configuredClient, registeredClient } from "./client.js";
import { documentClient } from "./metadata-document.js";

/** The client with this id, of whichever kind. */
export async function findClient(context: EndpointContext, id: string): Promise<Client> {
  context.event.client = id;
  const entry = context.config.clients.find(({ clientId }) => clientId === id);
  if (entry) return configuredClient(entry);
  if (id.startsWith("https://")) return documentClient(context, id);
  const registration = await context.store.clients.find(id);
  if (!registration) throw new OauthError("invalid_client", "unknown client_id: remove the connector and add it again");
  return registeredClient(id, registration);
}
