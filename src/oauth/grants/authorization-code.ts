import { deriveKey, digest, randomSecret, seal, unseal } from "../../base/secrets.js";
import type { Grant } from "../../store/grants.js";
import type { TokenResponse } from "../access-token.js";
import type { AuthenticatedUser } from "../authorize/interaction.js";
import type { AuthorizationRequest } from "../authorize/request.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext, Issuer } from "../context.js";
import { OauthError } from "../errors.js";
import { issueLoginTokens } from "../login-tokens.js";
import { accessUntil, grantIdOf, refreshTokenRecord, successorOf } from "../refresh-token-family.js";
import { narrowResources } from "../resources.js";
import { isRevokedSince } from "../revoked-since.js";
import { addGrantWithLogin } from "../upstream/recheck-grant.js";

interface CodeContent {
  readonly request: AuthorizationRequest;
  readonly user: AuthenticatedUser;
  readonly issuedAt: number;
}

export async function issueCode(
  { config, store }: Issuer,
  request: AuthorizationRequest,
  user: AuthenticatedUser,
): Promise<string> {
  const code = randomSecret();
  const content: CodeContent = { request: { ...request, state: undefined }, user, issuedAt: store.clock.now() };
  await store.oneTime.put(
    `code ${code}`,
    seal(deriveKey(code, "code"), content),
    Date.now() + config.authorizationCodeTtlSeconds * 1000,
  );
  return code;
}

/** Any attempt spends the code, so that a verifier cannot be guessed at. */
async function redeem(context: EndpointContext, client: Client): Promise<CodeContent> {
  const { params, store } = context;
  const text = params.require("code");
  const verifier = params.get("code_verifier");
  const redirectUri = params.get("redirect_uri");
  const sealed = await store.oneTime.take<string>(`code ${text}`);
  const code = unseal<CodeContent>(deriveKey(text, "code"), sealed ?? "");
  const refuse = (message: string): OauthError => new OauthError("invalid_grant", message);
  if (!code) throw refuse("the code is unknown, used or expired");
  const { clientId, redirect, challenge } = code.request;
  if (clientId !== client.id) throw refuse("the code was issued to another client");
  if (redirectUri !== undefined && redirectUri !== redirect.uri) throw refuse("redirect_uri is not the one authorized");
  if (!verifier || verifier.length < 43 || digest(verifier) !== challenge) {
    throw refuse("code_verifier is missing, shorter than 43 characters, or does not match the challenge");
  }
  if (await isRevokedSince(context, code.issuedAt, { subject: code.user.subject, clientId })) {
    throw refuse("the user's or the client's access has been revoked");
  }
  return code;
}

export async function authorizationCode(context: EndpointContext, client: Client): Promise<TokenResponse> {
  const { config, store, params } = context;
  const { request, user } = await redeem(context, client);
  context.event.subject = user.subject;
  const resources = narrowResources(context, request.resources, params.all("resource"));
  const first = successorOf(randomSecret(), randomSecret());
  const refreshToken = client.grant_types.includes("refresh_token") ? first : undefined;
  const grant = {
    id: grantIdOf(first),
    clientId: client.id,
    subject: user.subject,
    roles: user.roles,
    scopes: request.scopes,
    resources: request.resources,
    email: request.scopes.includes("email") ? user.email : undefined,
    providerToken: user.providerToken,
    createdAt: Date.now(),
    accessUntil: accessUntil(config),
  };
  if (client.kind === "registered") await store.clients.markUsed(client.id);
  const token = refreshToken ? refreshTokenRecord(config, refreshToken, grant.createdAt) : undefined;
  let stored: Grant = grant;
  if (user.upstream) stored = await addGrantWithLogin(context, grant, first, user.upstream, token);
  else await store.grants.add(grant, token);
  return issueLoginTokens(context, stored, { scopes: grant.scopes, resources, refreshToken, nonce: request.nonce });
}
