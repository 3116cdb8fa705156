import type { Call } from "../call.js";
import { OauthError } from "../errors.js";
import { type Client, configuredClient, registeredClient } from "./client.js";
import { documentClient } from "./document.js";

/** The client with this id, of whichever kind. */
export async function findClient(call: Call, id: string): Promise<Client> {
  call.event.client = id;
  const entry = call.config.clients.find(({ clientId }) => clientId === id);
  if (entry) return configuredClient(entry);
  if (id.startsWith("https://")) return documentClient(call, id);
  const registration = await call.store.clients.find(id);
  if (!registration) throw new OauthError("invalid_client", "unknown client_id: remove the connector and add it again");
  return registeredClient(id, registration);
}
