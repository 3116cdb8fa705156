import { HISTORY_KEY } from "../../store/tables.js";
import { authenticateClient } from "../clients/authenticate.js";
import { type EndpointContext, throttle } from "../context.js";
import { OauthError } from "../errors.js";
import { accessUntil, familyOf, grantIdOf } from "../refresh-token-family.js";

/** The access tokens of a login that a failover has lost still work. Nothing else tells its refresh token from a made-up one. */
async function revokeIfLost(context: EndpointContext, id: string): Promise<void> {
  const { config, store } = context;
  const { revocations, clock } = store;
  await revocations.sync();
  const lastTokenEndsAt = (revocations.revokedAt(HISTORY_KEY) ?? 0) + config.accessTokenTtlSeconds * 1000;
  if (clock.now() >= lastTokenEndsAt || revocations.revokedAt(id) !== undefined) return;
  await throttle(context, "revocations of unknown tokens");
  await revocations.revoke(async () => [{ id, expiresAt: accessUntil(config) }]);
}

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
  } else if (familyOf(token) !== token) {
    await revokeIfLost(context, grantIdOf(token));
  }
  context.response.json({});
}
