import { bearerToken } from "../../identity/provider.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { emailClaims } from "../openid/email.js";

/** RFC 6750, section 3. */
function refuse(
  { response }: EndpointContext,
  code: "invalid_token" | "insufficient_scope",
  message: string,
): OauthError {
  const scope = code === "insufficient_scope" ? ', scope="openid"' : "";
  response.set("www-authenticate", `Bearer error="${code}"${scope}`);
  return new OauthError(code, message);
}

/** From the header, or from a posted form. A URL would leave it in logs. */
function presentedToken({ request, response, params }: EndpointContext): string {
  const inHeader = bearerToken(request.headers.authorization);
  const inForm = request.method === "POST" ? params.get("access_token") : undefined;
  if (inHeader && inForm) throw new OauthError("invalid_request", "send the token in one place only");
  const token = inHeader ?? inForm;
  if (token) return token;
  response.set("www-authenticate", "Bearer");
  throw new OauthError("invalid_token", "a bearer token is required");
}

/** OpenID Connect Core, section 5.3. */
export async function userinfo(context: EndpointContext): Promise<void> {
  const { tokens, store, event } = context;
  const access = await tokens.read(presentedToken(context));
  if ("reason" in access) {
    if (access.reason.endsWith("_unavailable")) throw new OauthError("temporarily_unavailable", access.message);
    throw refuse(context, "invalid_token", access.message);
  }
  const { subject, client, grantId, tokenId, scopes = [] } = access.identity;
  Object.assign(event, { subject, client });
  await store.revocations.sync();
  if (access.isStillValid?.() === false) throw refuse(context, "invalid_token", "the token has been revoked");
  // What the user let one client know is not for the backends for which that client's token was exchanged.
  const isOfLogin = grantId !== undefined && tokenId === undefined && access.claims.act === undefined;
  if (!isOfLogin || !scopes.includes("openid")) {
    throw refuse(context, "insufficient_scope", "this needs the token of a login with the scope openid");
  }
  const grant = await store.grants.find(grantId);
  if (!grant) throw refuse(context, "invalid_token", "the login has ended");
  context.response.json({ sub: subject, ...emailClaims(grant.email, scopes) });
}
