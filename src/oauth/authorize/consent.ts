import { redirectKey } from "../../config/redirect-pattern.js";
import { isManagementScope } from "../../identity/management-scopes.js";
import type { Consent } from "../../store/consents.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext } from "../context.js";
import { isRemoteHttps } from "../redirects.js";
import { sendConsentPage } from "./consent-page.js";
import { createFormToken } from "./form-token.js";
import type { ConsentInteraction } from "./interaction.js";
import type { AuthorizationRequest } from "./request.js";

function consentOf({ clientId, redirect, resources, scopes }: AuthorizationRequest, subject: string): Consent {
  return { subject, clientId, scopes, boundTo: [redirectKey(new URL(redirect.uri)), ...resources] };
}

/** RFC 8252, section 8.6: any program on the user's computer can claim a public client's id and its local redirect. */
function isUnprovenManagementRequest(
  { config }: EndpointContext,
  { clientId, redirect, scopes }: AuthorizationRequest,
): boolean {
  const entry = config.clients.find((client) => client.clientId === clientId);
  const provesItself = Boolean(entry?.clientSecret || entry?.jwks) || isRemoteHttps(new URL(redirect.uri));
  return !provesItself && scopes.some(isManagementScope);
}

/** Whether the operator's word for the client can stand in for the user's. */
function isVerified({ config, proxied }: EndpointContext, { clientId, redirect }: AuthorizationRequest): boolean {
  // MCP, "Confused Deputy Problem": a proxy gets consent for each dynamically registered client before it goes upstream.
  return redirect.vouched && (proxied !== undefined || config.clients.some((client) => client.clientId === clientId));
}

export async function needsConsent(
  context: EndpointContext,
  request: AuthorizationRequest,
  subject: string | undefined,
): Promise<boolean> {
  const { config, params, store } = context;
  if (config.consent === "never") return false;
  if (isUnprovenManagementRequest(context, request)) return true;
  if (config.consent === "unverified" && isVerified(context, request)) return false;
  if (subject === undefined || params.words("prompt").includes("consent")) return true;
  return !(await store.consents.covers(consentOf(request, subject)));
}

export function rememberConsent(
  context: EndpointContext,
  request: AuthorizationRequest,
  subject: string,
): Promise<void> {
  const isUnproven = isUnprovenManagementRequest(context, request);
  const scopes = request.scopes.filter((scope) => !isUnproven || !isManagementScope(scope));
  return context.store.consents.remember(consentOf({ ...request, scopes }, subject));
}

export function promptForConsent(context: EndpointContext, client: Client, interaction: ConsentInteraction): void {
  context.event.result = "consent_asked";
  sendConsentPage(context, client, interaction, createFormToken(context, "consent", interaction));
}
