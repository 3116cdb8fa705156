import { REUSE_TOLERANCE_SECONDS } from "../../config/schema/oauth.js";
import type { Grant, StoredRefreshToken } from "../../store/grants.js";
import { digest, randomSecret } from "../../store/secrets.js";
import { issueAccessToken, type TokenResponse } from "../access-token.js";
import type { Call } from "../call.js";
import type { Client } from "../clients/client.js";
import { OauthError } from "../errors.js";
import { accessUntil, familyEnd, grantIdOf, successorOf, toStored } from "../family.js";
import { defaultResources, narrowResources } from "../resources.js";
import { defaultScopes, narrowScopes } from "../scopes.js";

const TOLERANCE_MS = REUSE_TOLERANCE_SECONDS * 1000;

const refuse = (message: string): OauthError => new OauthError("invalid_grant", message);

async function findGrant({ store, config }: Call, client: Client, token: string): Promise<Grant> {
  const grant = await store.grants.find(grantIdOf(token));
  if (!grant) throw refuse("the refresh token is unknown, expired or revoked");
  if (grant.clientId !== client.id) throw refuse("the refresh token was issued to another client");
  if (Date.now() >= familyEnd(config, grant.createdAt)) throw refuse("the login is too old; log in again");
  return grant;
}

/** The successor of a token that was not spent yet; nothing if another request has just spent it. */
async function rotate({ store, config }: Call, grant: Grant, token: string): Promise<string | undefined> {
  const salt = randomSecret(16);
  const successor = successorOf(token, salt);
  const renewed = { ...grant, accessUntil: Math.max(grant.accessUntil, accessUntil(config)) };
  const spent = { id: digest(token), salt, keepUntil: Date.now() + TOLERANCE_MS };
  return (await store.grants.rotate(renewed, spent, toStored(config, successor, grant.createdAt)))
    ? successor
    : undefined;
}

/** Clients refresh in parallel, so a quick reuse is theirs. A late one means that two parties hold the family. */
async function reuse(call: Call, grant: Grant, token: string, stored: StoredRefreshToken | undefined): Promise<string> {
  const age = Math.max(0, Date.now() - (stored?.use?.at ?? 0));
  if (stored?.use && age < call.config.refreshReuseGraceSeconds * 1000) return successorOf(token, stored.use.salt);
  if (age < TOLERANCE_MS) throw refuse("the refresh token has just been used; use its successor");
  await call.store.grants.revoke("id", grant.id);
  call.event.revoked = true;
  throw refuse("the refresh token was used long before, so all tokens of this login are revoked");
}

async function spend(call: Call, grant: Grant, token: string): Promise<string> {
  const { grants } = call.store;
  const stored = await grants.findToken(digest(token));
  if (!stored || stored.use) return reuse(call, grant, token, stored);
  if (Date.now() >= stored.expiresAt) throw refuse("the refresh token has expired");
  return (await rotate(call, grant, token)) ?? reuse(call, grant, token, await grants.findToken(stored.id));
}

export async function refreshToken(call: Call, client: Client): Promise<TokenResponse> {
  const { params } = call;
  const token = params.require("refresh_token");
  const grant = await findGrant(call, client, token);
  call.event.subject = grant.subject;
  // What can be refused is checked before the token is spent.
  const resources = narrowResources(call, grant.resources ?? defaultResources(call), params.all("resource"));
  const scopes = narrowScopes(call, client, grant.scopes ?? defaultScopes(call, client), params.words("scope"));
  const refresh_token = await spend(call, grant, token);
  return { ...(await issueAccessToken(call, { ...grant, scopes, resources, grantId: grant.id })), refresh_token };
}
