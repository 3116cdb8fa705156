import { type Ended, endClient, endUser } from "../oauth/end-access.js";
import type { Page } from "../store/queries.js";
import { type ConsoleContext, ConsoleError, notFound } from "./context.js";

export interface GrantSummary {
  readonly id: string;
  readonly subject: string;
  readonly client_id: string;
  readonly client_name: string | null;
  readonly scopes: readonly string[];
  readonly resources: readonly string[];
  readonly created_at: string;
}

export interface ClientSummary {
  readonly client_id: string;
  readonly client_name: string | null;
  readonly kind: "configured" | "registered";
  readonly redirect_uris: readonly string[];
}

/** Only the built-in server's own users have grants. Another issuer's user of the same name is someone else. */
const ownSubject = ({ caller, config }: ConsoleContext): string =>
  caller.issuer === config.issuerUrl ? caller.subject : "";

/** With `of`, which is for an admin, those of that subject or of everyone. */
export async function listGrants(
  context: ConsoleContext,
  of?: { subject?: string | undefined },
  page?: Page,
): Promise<GrantSummary[]> {
  const { store, config } = context;
  const views = (await store.grants.list(of ?? { subject: ownSubject(context) }, page)).map(
    async ({ id, subject, clientId, scopes = [], resources = [], createdAt }) => {
      const name =
        config.clients.find((client) => client.clientId === clientId)?.clientName ??
        (await store.clients.find(clientId))?.client_name;
      return {
        id,
        subject,
        client_id: clientId,
        client_name: name ?? null,
        scopes,
        resources,
        created_at: new Date(createdAt).toISOString(),
      };
    },
  );
  return Promise.all(views);
}

/** Ends one login. The app has to ask for consent again. */
export async function revokeGrant(context: ConsoleContext, id: string): Promise<void> {
  const { grants, consents } = context.store;
  const grant = await grants.find(id);
  if (!grant || (grant.subject !== ownSubject(context) && !context.managementScopes.includes("mgmt.admin")))
    throw notFound("grant");
  await consents.forget({ subject: grant.subject, client_id: grant.clientId });
  await grants.revoke("id", id);
  context.audit("grant_revoked", id);
}

/** Those of the configuration come first, on the first page. */
export async function listClients({ store, config }: ConsoleContext, page: Page): Promise<ClientSummary[]> {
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
  await endClient(context, id);
  context.audit("client_deleted", id);
}

/** Ends all that this server has given a client, of any kind, and leaves it a client. */
export async function revokeClient(context: ConsoleContext, id: string): Promise<Ended> {
  const ended = await endClient(context, id);
  context.audit("client_revoked", id);
  return ended;
}

/** Ends all that this server has given a subject: logins, personal and other tokens, approvals and console sessions. */
export async function revokeSubject(context: ConsoleContext, subject: string): Promise<Ended> {
  const ended = await endUser(context, subject);
  context.audit("subject_revoked", subject);
  return ended;
}
