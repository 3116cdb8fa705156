import type { PageRange } from "../store/queries.js";
import { clientNameOf } from "./clients.js";
import type { ConsoleContext } from "./context.js";
import { notFound } from "./errors.js";

export interface GrantSummary {
  readonly id: string;
  readonly subject: string;
  readonly client_id: string;
  readonly client_name: string | null;
  readonly scopes: readonly string[];
  readonly resources: readonly string[];
  readonly created_at: string;
}

/** Only the built-in server's own users have grants. Another issuer's user of the same name is someone else. */
const ownSubject = ({ caller, config }: ConsoleContext): string =>
  caller.issuer === config.issuerUrl ? caller.subject : "";

/** With `of`, which is for an admin, those of that subject or of everyone. */
export async function listGrants(
  context: ConsoleContext,
  of?: { subject?: string | undefined },
  page?: PageRange,
): Promise<GrantSummary[]> {
  const { store } = context;
  const views = (await store.grants.list(of ?? { subject: ownSubject(context) }, page)).map(
    async ({ id, subject, clientId, scopes = [], resources = [], createdAt }) => {
      const name = await clientNameOf(context, clientId);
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
