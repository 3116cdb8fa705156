import { deriveKey, digest, randomSecret, seal, unseal } from "../../base/secrets.js";
import type { Grant } from "../../store/grants.js";
import type { TokenResponse } from "../access-token.js";
import type { User } from "../authorize/attempt.js";
import type { AuthorizationRequest } from "../authorize/request.js";
import type { Call, Issuer } from "../call.js";
import type { Client } from "../clients/client.js";
import { OauthError } from "../errors.js";
import { accessUntil, grantIdOf, successorOf, toStored } from "../family.js";
import { issueLoginTokens } from "../login-tokens.js";
import { narrowResources } from "../resources.js";
import { isRevokedSince } from "../revoked-since.js";
import { addWithLogin } from "../upstream/recheck.js";

interface Code {
  readonly request: AuthorizationRequest;
  readonly user: User;
  readonly issuedAt: number;
}

export async function issueCode({ config, store }: Issuer, request: AuthorizationRequest, user: User): Promise<string> {
  const code = randomSecret();
  const content: Code = { request: { ...request, state: undefined }, user, issuedAt: Date.now() };
  await store.oneTime.put(
    `code ${code}`,
    seal(deriveKey(code, "code"), content),
    Date.now() + config.authorizationCodeTtlSeconds * 1000,
  );
  return code;
}

/** Any attempt spends the code, so that a verifier cannot be guessed at. */
async function redeem(call: Call, client: Client): Promise<Code> {
  const { params, store } = call;
  const text = params.require("code");
  const verifier = params.get("code_verifier");
  const redirectUri = params.get("redirect_uri");
  const sealed = await store.oneTime.take<string>(`code ${text}`);
  const code = unseal<Code>(deriveKey(text, "code"), sealed ?? "");
  const refuse = (message: string): OauthError => new OauthError("invalid_grant", message);
  if (!code) throw refuse("the code is unknown, used or expired");
  const { clientId, redirect, challenge } = code.request;
  if (clientId !== client.id) throw refuse("the code was issued to another client");
  if (redirectUri !== undefined && redirectUri !== redirect.uri) throw refuse("redirect_uri is not the one authorized");
  if (!verifier || verifier.length < 43 || digest(verifier) !== challenge) {
    throw refuse("code_verifier is missing, shorter than 43 characters, or does not match the challenge");
  }
  if (await isRevokedSince(call, code.issuedAt, { subject: code.user.subject, clientId })) {
    throw refuse("the user's or the client's access has been revoked");
  }
  return code;
}

export async function authorizationCode(call: Call, client: Client): Promise<TokenResponse> {
  const { config, store, params } = call;
  const { request, user } = await redeem(call, client);
  call.event.subject = user.subject;
  const resources = narrowResources(call, request.resources, params.all("resource"));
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
  const token = refreshToken ? toStored(config, refreshToken, grant.createdAt) : undefined;
  let stored: Grant = grant;
  if (user.upstream) stored = await addWithLogin(call, grant, first, user.upstream, token);
  else await store.grants.add(grant, token);
  return issueLoginTokens(call, stored, { scopes: grant.scopes, resources, refreshToken, nonce: request.nonce });
}
