import { authenticateClient } from "../clients/authenticate.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { grantIdOf } from "../refresh-token-family.js";

/** RFC 7009. A refresh token takes its whole grant with it; an access token only itself. */
export async function revoke(context: EndpointContext): Promise<void> {
  const { store, tokens, event } = context;
  const client = await authenticateClient(context);
  const token = context.params.require("token");
  const checkOwner = (owner: unknown, subject: string): void => {
    if (owner !== client.id) throw new OauthError("unauthorized_client", "the token was issued to another client");
    event.subject = subject;
    event.revoked = true;
  };
  const [grant, access] = await Promise.all([store.grants.find(grantIdOf(token)), tokens.read(token)]);
  if (grant) {
    checkOwner(grant.clientId, grant.subject);
    await store.grants.revoke("id", grant.id);
  } else if ("claims" in access) {
    checkOwner(access.identity.client, access.identity.subject);
    await store.revocations.revoke(async () => [{ id: String(access.claims.jti), expiresAt: access.expiresAt }]);
  }
  context.response.json({});
}
