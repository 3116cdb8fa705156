import { compileCidrs } from "../../base/cidrs.js";
import { LOGIN_HEADER } from "../../identity/login-header.js";
import { needsConsent, promptForConsent, rememberConsent } from "../authorize/consent.js";
import { readFormToken } from "../authorize/form-token.js";
import { type AuthenticatedUser, type ConsentInteraction, refuseIfRevoked } from "../authorize/interaction.js";
import { finishAuthorization, handleOffer } from "../authorize/offer.js";
import { type ResponseTarget, readAuthorizationRequest, redirectingErrors } from "../authorize/request.js";
import { findClient } from "../clients/find-client.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { emailOf } from "../openid/email.js";
import { verifyRedirect } from "../redirects.js";
import { handleUpstreamChoice, startLogin } from "../upstream/start-login.js";
import { recordProxiedUser } from "../upstream/user-status.js";
import { lastUser } from "./callback.js";

/** The user whom the login proxy named; nobody, if a provider can be asked instead. `peer` is from Check's assertion. */
export function proxiedUser(
  { config, peer, proxied }: Pick<EndpointContext, "config" | "peer" | "proxied">,
  path = "/authorize",
): AuthenticatedUser | undefined {
  const isTrusted = compileCidrs(config.trustedSourceCidrs)(peer);
  if (isTrusted && proxied)
    return { subject: proxied.subject, roles: proxied.roles, email: emailOf(proxied.claims ?? {}) };
  if (config.upstreams.length > 0) return undefined;
  if (config.tokensOnly)
    throw new OauthError("access_denied", "no login is set up here: oauthAs needs upstreams, or a login proxy");
  if (isTrusted)
    throw new OauthError(
      "login_required",
      `the login proxy did not name one valid user in ${config.trustedUserHeader}`,
    );
  const detail = `${peer} is not in oauthAs.trustedSourceCidrs`;
  throw new OauthError("access_denied", `${path} must originate from a trusted reverse proxy`, { detail });
}

async function continueAuthorization(
  context: EndpointContext,
  interaction: ConsentInteraction,
  approved: boolean,
): Promise<void> {
  const { request, user, startedAt } = interaction;
  if (!user) return startLogin(context, { request, approved, startedAt });
  if (approved) await rememberConsent(context, request, user.subject);
  await finishAuthorization(context, { request, user, startedAt });
}

function handleConsentForm(context: EndpointContext): Promise<void> {
  const interaction = readFormToken<ConsentInteraction>(context, "consent");
  context.event.client = interaction.request.clientId;
  return redirectingErrors(context, interaction.request, async () => {
    if (context.params.get("decision") !== "allow") throw new OauthError("access_denied", "the user declined");
    await refuseIfRevoked(context, interaction, interaction.user?.subject);
    await continueAuthorization(context, interaction, true);
  });
}

function describeUserHeader({ config, peer, proxied }: EndpointContext): string {
  if (!compileCidrs(config.trustedSourceCidrs)(peer)) return "untrusted";
  return proxied ? "believed" : `expected ${config.trustedUserHeader}`;
}

export async function authorize(context: EndpointContext): Promise<void> {
  const { config, params } = context;
  const startedAt = context.store.clock.now();
  if (context.request.method === "GET" && !params.get("client_id"))
    context.response.set(LOGIN_HEADER, describeUserHeader(context));
  const user = proxiedUser(context);
  context.event.subject = user?.subject;
  if (!params.get("client_id") && params.get("step") === "accounts") return handleOffer(context);
  if (context.request.method === "POST" && !params.get("client_id"))
    return params.get("upstream") ? handleUpstreamChoice(context) : handleConsentForm(context);

  const client = await findClient(context, params.require("client_id"));
  const redirect = verifyRedirect(config, client, params.get("redirect_uri"));
  const target: ResponseTarget = { redirect, state: params.get("state") };
  await redirectingErrors(context, target, async () => {
    const request = readAuthorizationRequest(context, client, target);
    if (user) await recordProxiedUser(context, user);
    const interaction: ConsentInteraction = { request, user, startedAt };
    // Consent comes before the provider, which sees one client for all, and may not ask the user anything.
    if (await needsConsent(context, request, user?.subject ?? lastUser(context)))
      promptForConsent(context, client, interaction);
    else await continueAuthorization(context, interaction, false);
  });
}
