import { digest, randomSecret } from "../../base/secrets.js";
import { REUSE_TOLERANCE_SECONDS } from "../../config/schema/oauth.js";
import type { Grant, StoredRefreshToken } from "../../store/grants.js";
import type { TokenResponse } from "../access-token.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { issueLoginTokens } from "../login-tokens.js";
import { refreshScopes } from "../openid/scopes.js";
import { accessUntil, familyExpiresAt, grantIdOf, refreshTokenRecord, successorOf } from "../refresh-token-family.js";
import { defaultResources, narrowResources } from "../resources.js";
import { defaultScopes } from "../scopes.js";
import { withUserLock } from "../upstream/latest-login.js";
import { recheckGrant } from "../upstream/recheck-grant.js";

const TOLERANCE_MS = REUSE_TOLERANCE_SECONDS * 1000;

const refuse = (message: string): OauthError => new OauthError("invalid_grant", message);

async function findGrant({ store, config }: EndpointContext, client: Client, token: string): Promise<Grant> {
  const grant = await store.grants.find(grantIdOf(token));
  if (!grant) throw refuse("the refresh token is unknown, expired or revoked");
  if (grant.clientId !== client.id) throw refuse("the refresh token was issued to another client");
  if (Date.now() >= familyExpiresAt(config, grant.createdAt)) throw refuse("the login is too old; log in again");
  return grant;
}

/** False if another request has just spent the token. */
function rotate({ store, config }: EndpointContext, grant: Grant, token: string, salt: string): Promise<boolean> {
  const spent = { id: digest(token), salt, keepUntil: Date.now() + TOLERANCE_MS };
  return store.grants.rotate(grant, spent, refreshTokenRecord(config, successorOf(token, salt), grant.createdAt));
}

/** Clients refresh in parallel, so a quick reuse is theirs. A late one means that two parties hold the family. */
async function handleReuse(
  context: EndpointContext,
  grant: Grant,
  token: string,
  stored: StoredRefreshToken | undefined,
): Promise<string> {
  const age = Math.max(0, Date.now() - (stored?.use?.at ?? 0));
  if (stored?.use && age < context.config.refreshReuseGraceSeconds * 1000) return successorOf(token, stored.use.salt);
  if (age < TOLERANCE_MS) throw refuse("the refresh token has just been used; use its successor");
  await context.store.grants.revoke("id", grant.id);
  context.event.revoked = true;
  throw refuse("the refresh token was used long before, so all tokens of this login are revoked");
}

/** The token's successor, and the grant as it then is. Only the request that spends the token asks the provider. */
async function spend(
  context: EndpointContext,
  grant: Grant,
  token: string,
): Promise<{ successor: string; grant: Grant }> {
  const { grants } = context.store;
  const stored = await grants.findToken(digest(token));
  if (!stored || stored.use) return { successor: await handleReuse(context, grant, token, stored), grant };
  if (Date.now() >= stored.expiresAt) throw refuse("the refresh token has expired");
  const salt = randomSecret(16);
  // The provider is asked first, so that a refresh which is put off leaves the token unspent.
  const checked = await recheckGrant(context, grant, token);
  const renewed = { ...checked, accessUntil: Math.max(grant.accessUntil, accessUntil(context.config)) };
  if (await rotate(context, renewed, token, salt)) return { successor: successorOf(token, salt), grant: renewed };
  const spentMeanwhile = await grants.findToken(stored.id);
  return { successor: await handleReuse(context, grant, token, spentMeanwhile), grant };
}

async function refresh(context: EndpointContext, client: Client, token: string): Promise<TokenResponse> {
  const { params } = context;
  const found = await findGrant(context, client, token);
  context.event.subject = found.subject;
  // What can be refused is checked before the token is spent.
  const resources = narrowResources(context, found.resources ?? defaultResources(context), params.all("resource"));
  const scopes = refreshScopes(context, client, found.scopes ?? defaultScopes(context, client), params.words("scope"));
  const { successor, grant } = await spend(context, found, token);
  return issueLoginTokens(context, grant, { scopes, resources, refreshToken: successor });
}

async function refreshWithUserLock(context: EndpointContext, client: Client, token: string): Promise<TokenResponse> {
  const work = (): Promise<TokenResponse> => refresh(context, client, token);
  const grant = context.config.upstreams.length > 0 ? await findGrant(context, client, token) : undefined;
  return grant?.upstream === undefined ? work() : withUserLock(context, grant.subject, work);
}

const refreshQueues = new Map<string, Promise<unknown>>();

/** One family's refreshes take turns, so that a retry gets the roles that the first one has learned. */
export function refreshToken(context: EndpointContext, client: Client): Promise<TokenResponse> {
  const token = context.params.require("refresh_token");
  const id = grantIdOf(token);
  const result = (refreshQueues.get(id) ?? Promise.resolve()).then(() => refreshWithUserLock(context, client, token));
  const queue: Promise<unknown> = result
    .catch(() => undefined)
    .then(() => {
      if (refreshQueues.get(id) === queue) refreshQueues.delete(id);
    });
  refreshQueues.set(id, queue);
  return result;
}
