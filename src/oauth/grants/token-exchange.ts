import { canonicalResource } from "../../base/canonical-resource.js";
import { ACCESS_TOKEN_TYPE, TOKEN_EXCHANGE } from "../../config/schema/oauth.js";
import { expiryOf } from "../../decision/recheck-identity.js";
import { sealSourceCredential, sourceRevocationId, subjectId } from "../../identity/exchanged-tokens.js";
import { isManagementScope } from "../../identity/management-scopes.js";
import { type Identity, isRefusal, PresentedCredentials } from "../../identity/provider.js";
import { issueAccessToken, type TokenResponse } from "../access-token.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext, Issuer } from "../context.js";
import { OauthError } from "../errors.js";

const SUBJECT_TYPES = [ACCESS_TOKEN_TYPE, "urn:ietf:params:oauth:token-type:jwt"];
const LIFETIME_MS = 300_000;

const sameAudience = (a: string, b: string): boolean => (canonicalResource(a) ?? a) === (canonicalResource(b) ?? b);

/** A token for the same user at another audience. It has no scope that the user's own lacks, and does not outlive it. */
export async function exchange(
  issuer: Issuer,
  client: Client,
  user: Identity,
  targets: readonly string[],
  requested: readonly string[] | undefined,
): Promise<TokenResponse> {
  const { audiences = [], scopes: permitted } = client.entry ?? {};
  if (!client.grant_types.includes(TOKEN_EXCHANGE))
    throw new OauthError("unauthorized_client", "the client may not exchange tokens");
  if (targets.length === 0) throw new OauthError("invalid_target", "audience or resource is required");
  const resources = targets.map((target) => {
    const found = audiences.find((audience) => sameAudience(audience, target));
    if (found === undefined) throw new OauthError("invalid_target", `${target} is not one of the client's audiences`);
    return found;
  });
  const held = (user.scopes ?? permitted ?? []).filter((scope) => permitted?.includes(scope) ?? true);
  const beyond = requested?.find((scope) => !held.includes(scope));
  if (beyond !== undefined) throw new OauthError("invalid_scope", `an exchange cannot add ${beyond}`);
  const { subject, roles } = user;
  const expiresAt = Math.min(Date.now() + LIFETIME_MS, expiryOf(user));
  const claims = {
    act: { sub: client.id },
    sub_id: subjectId(user),
    person: user.person,
    grounds: sealSourceCredential(issuer.tokens.keys, user),
  };
  const content = {
    clientId: client.id,
    subject,
    roles,
    scopes: requested ?? held.filter((scope) => !isManagementScope(scope)),
    resources: [...new Set(resources)],
    grantId: sourceRevocationId(user),
  };
  return issueAccessToken(issuer, { ...content, expiresAt, claims });
}

/** Any token that Check would take on some route can be exchanged, unless it is one that never expires. */
async function subjectOf({ snapshot, params }: EndpointContext): Promise<Identity> {
  if (!SUBJECT_TYPES.includes(params.require("subject_token_type"))) {
    throw new OauthError("invalid_request", `subject_token_type must be ${ACCESS_TOKEN_TYPE}`);
  }
  const headers = new Map([["authorization", `Bearer ${params.require("subject_token")}`]]);
  const everyResource = snapshot.routes.mcp.flatMap(({ resources }) => resources);
  const user = await snapshot.providers.authenticate(new PresentedCredentials(headers, "", everyResource));
  if (isRefusal(user)) {
    throw new OauthError(
      user.reason.endsWith("_unavailable") ? "temporarily_unavailable" : "invalid_request",
      `subject_token rejected: ${user.message}`,
    );
  }
  if (user.expiresAt === undefined)
    throw new OauthError("invalid_request", "subject_token rejected: it is not an access token");
  return user;
}

/** RFC 8693. */
export async function tokenExchange(context: EndpointContext, client: Client): Promise<TokenResponse> {
  const { params } = context;
  if (params.get("actor_token") || !SUBJECT_TYPES.includes(params.get("requested_token_type") ?? ACCESS_TOKEN_TYPE)) {
    throw new OauthError("invalid_request", "only access tokens are issued, and the actor is always the client");
  }
  const user = await subjectOf(context);
  context.event.subject = user.subject;
  const requested = params.words("scope");
  const response = await exchange(
    context,
    client,
    user,
    [...params.all("audience"), ...params.all("resource")],
    requested.length > 0 ? requested : undefined,
  );
  return { ...response, issued_token_type: ACCESS_TOKEN_TYPE };
}
