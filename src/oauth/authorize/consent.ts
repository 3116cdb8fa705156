import { redirectKey } from "../../config/redirect-pattern.js";
import { isManagementScope } from "../../identity/management-scopes.js";
import type { Approval } from "../../store/consents.js";
import type { Call } from "../call.js";
import type { Client } from "../clients/client.js";
import { isRemoteHttps } from "../redirects.js";
import type { Question } from "./attempt.js";
import { sendConsentPage } from "./consent-page.js";
import type { AuthorizationRequest } from "./request.js";
import { ticketFor } from "./ticket.js";

function approvalOf({ clientId, redirect, resources, scopes }: AuthorizationRequest, subject: string): Approval {
  return { subject, clientId, scopes, terms: [redirectKey(new URL(redirect.uri)), ...resources] };
}

/** RFC 8252, section 8.6: any program on the user's computer can claim a public client's id and its local redirect. */
function asksManagementUnproven({ config }: Call, { clientId, redirect, scopes }: AuthorizationRequest): boolean {
  const entry = config.clients.find((client) => client.clientId === clientId);
  const provesItself = Boolean(entry?.clientSecret || entry?.jwks) || isRemoteHttps(new URL(redirect.uri));
  return !provesItself && scopes.some(isManagementScope);
}

/** Whether the operator's word for the client can stand in for the user's. */
function isVerified({ config, proxied }: Call, { clientId, redirect }: AuthorizationRequest): boolean {
  // MCP, "Confused Deputy Problem": a proxy gets consent for each dynamically registered client before it goes upstream.
  return redirect.vouched && (proxied !== undefined || config.clients.some((client) => client.clientId === clientId));
}

export async function needsConsent(
  call: Call,
  request: AuthorizationRequest,
  subject: string | undefined,
): Promise<boolean> {
  const { config, params, store } = call;
  if (config.consent === "never") return false;
  if (asksManagementUnproven(call, request)) return true;
  if (config.consent === "unverified" && isVerified(call, request)) return false;
  if (subject === undefined || params.words("prompt").includes("consent")) return true;
  return !(await store.consents.covers(approvalOf(request, subject)));
}

export function rememberConsent(call: Call, request: AuthorizationRequest, subject: string): Promise<void> {
  const isUnproven = asksManagementUnproven(call, request);
  const scopes = request.scopes.filter((scope) => !isUnproven || !isManagementScope(scope));
  return call.store.consents.remember(approvalOf({ ...request, scopes }, subject));
}

export function askConsent(call: Call, client: Client, question: Question): void {
  call.event.result = "consent_asked";
  sendConsentPage(call, client, question, ticketFor(call, "consent", question));
}
