import { CLIENT_SUBJECT_PREFIX } from "../../identity/provider.js";
import { issueAccessToken, type TokenResponse } from "../access-token.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { defaultResources, resolveResources } from "../resources.js";
import { grantScopes } from "../scopes.js";

export async function clientCredentials(context: EndpointContext, client: Client): Promise<TokenResponse> {
  const requested = context.params.words("scope");
  // The operator gave these scopes to the client itself, so no user's rights are lent out unasked.
  const scopes = grantScopes(context, client, requested.length > 0 ? requested : (client.entry?.scopes ?? []));
  if (requested.length > 0 && !requested.some((scope) => scopes.includes(scope))) {
    throw new OauthError("invalid_scope", "the client may have none of the scopes that it asked for");
  }
  const resources = resolveResources(context, context.params.all("resource"));
  context.event.subject = CLIENT_SUBJECT_PREFIX + client.id;
  return issueAccessToken(context, {
    clientId: client.id,
    subject: context.event.subject,
    roles: client.entry?.roles ?? [],
    scopes,
    resources: resources.length > 0 ? resources : defaultResources(context),
  });
}
