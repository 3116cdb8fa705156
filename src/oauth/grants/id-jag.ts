import { claimedIssuer, readScopes } from "../../identity/claims.js";
import { KeysUnavailable } from "../../identity/issuer-keys.js";
import { isManagementScope } from "../../identity/management-scopes.js";
import { ID_JAG_TYPE } from "../../identity/own-keys.js";
import { personInClaims } from "../../identity/person.js";
import type { NamedUser } from "../../identity/user-reader.js";
import type { Claims } from "../../identity/verify-jwt.js";
import { issueAccessToken, type TokenResponse } from "../access-token.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { defaultResources, narrowResources, resolveResources } from "../resources.js";
import { isRevokedSince } from "../revoked-since.js";
import { grantScopes } from "../scopes.js";
import { recordProviderUser } from "../upstream/user-status.js";

export const ID_JAG_PROFILE = "urn:ietf:params:oauth:grant-profile:id-jag";

const CLOCK_SKEW_MS = 60_000;

const refuse = (cause: string): OauthError => new OauthError("invalid_grant", `assertion rejected: ${cause}`);

/** It is not spent: a client may present the same one again until it expires. */
async function verify(
  context: EndpointContext,
  client: Client,
): Promise<{ claims: Claims; user: NamedUser; person: string | undefined }> {
  const { config, snapshot, params } = context;
  const assertion = params.require("assertion");
  const source = config.enterpriseIssuers.find(({ issuer }) => issuer === claimedIssuer(assertion));
  if (!source) throw refuse("its issuer is not trusted");
  const checks = { issuer: source.issuer, audience: config.issuerUrl, typ: ID_JAG_TYPE };
  const { claims } = await snapshot.keyRing
    .keysOf(source)
    .verify(assertion, checks)
    .catch((fault) => {
      throw fault instanceof KeysUnavailable
        ? new OauthError("temporarily_unavailable", "the issuer's keys cannot be fetched")
        : refuse(fault.message);
    });
  if ([claims.aud].flat().length !== 1) throw refuse("it has more than one audience");
  if (!claims.jti || !claims.iat) throw refuse("it needs jti and iat");
  const issuedAt = Number(claims.iat) * 1000;
  // One that is dated ahead would escape the revocations made until then.
  if (!(issuedAt <= Date.now() + CLOCK_SKEW_MS)) throw refuse("its iat is in the future");
  if (claims.cnf !== undefined) throw refuse("it is bound to a key (cnf), and no proof of possession is checked here");
  if (claims.client_id !== client.id) throw refuse("it was issued to another client");
  const user = snapshot.users.read(source, claims);
  if (typeof user === "string") throw refuse(user);
  if (await isRevokedSince(context, issuedAt, { subject: user.subject, clientId: client.id }))
    throw refuse("access was revoked after it was issued");
  await recordProviderUser(context, source, user.subject);
  return { claims, user, person: personInClaims(source.issuer, claims) };
}

/** Enterprise-managed authorization: the company's provider has decided, so no user is asked, and nothing refreshes. */
export async function idJag(context: EndpointContext, client: Client): Promise<TokenResponse> {
  if (client.public && client.kind !== "document")
    throw new OauthError("unauthorized_client", "the client must authenticate");
  const { claims, user, person } = await verify(context, client);
  context.event.subject = user.subject;
  const requestedResources = context.params.all("resource");
  const requestedScopes = context.params.words("scope");
  const named = resolveResources(context, [claims.resource ?? []].flat().map(String));
  const chosen =
    named.length > 0
      ? narrowResources(context, named, requestedResources)
      : resolveResources(context, requestedResources);
  const resources = chosen.length > 0 ? chosen : defaultResources(context);
  const permitted = claims.scope === undefined ? undefined : readScopes(claims);
  const wanted = grantScopes(context, client, requestedScopes.length > 0 ? requestedScopes : (permitted ?? []));
  // No user consents here, so only the provider's naming a management scope can grant it.
  const scopes = wanted.filter((scope) => permitted?.includes(scope) ?? !isManagementScope(scope));
  const response = await issueAccessToken(context, {
    clientId: client.id,
    ...user,
    scopes,
    resources,
    claims: { person },
  });
  return { ...response, scope: response.scope ?? "", resource: resources.length === 1 ? resources[0] : resources };
}
