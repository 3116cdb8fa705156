import { digest } from "../../base/secrets.js";
import { authenticateClient } from "../clients/authenticate.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { familyExpiresAt, grantIdOf } from "../refresh-token-family.js";

/** Anyone can register a client with a secret, so only a pre-registered one may ask about others' tokens. */
async function describeAccessToken(
  { tokens, store }: EndpointContext,
  client: Client,
  token: string,
): Promise<object | undefined> {
  await store.revocations.sync();
  const access = await tokens.read(token);
  if (!("claims" in access) || (client.kind !== "configured" && access.identity.client !== client.id)) return undefined;
  return { ...access.claims, token_type: "Bearer" };
}

async function describeRefreshToken(
  { store, config }: EndpointContext,
  client: Client,
  token: string,
): Promise<object | undefined> {
  const [grant, stored] = await Promise.all([
    store.grants.find(grantIdOf(token)),
    store.grants.findToken(digest(token)),
  ]);
  if (grant?.clientId !== client.id || !stored || stored.use) return undefined;
  const expiresAt = Math.min(stored.expiresAt, familyExpiresAt(config, grant.createdAt));
  if (Date.now() >= expiresAt) return undefined;
  const scope = grant.scopes?.join(" ") || undefined;
  return { iss: config.issuerUrl, sub: grant.subject, client_id: client.id, scope, exp: Math.floor(expiresAt / 1000) };
}

/** RFC 7662. */
export async function introspect(context: EndpointContext): Promise<void> {
  const client = await authenticateClient(context);
  if (client.public) throw new OauthError("invalid_client", "introspection needs a client that authenticates");
  const token = context.params.require("token");
  const description =
    (await describeAccessToken(context, client, token)) ?? (await describeRefreshToken(context, client, token));
  context.response.json({ ...description, active: description !== undefined });
}
