import { redirectKey } from "../../config/redirect-pattern.js";
import type { Approval } from "../../store/consents.js";
import type { Call } from "../call.js";
import type { Client } from "../clients/client.js";
import type { User } from "../grants/authorization-code.js";
import { sendConsentPage } from "./consent-page.js";
import type { AuthorizationRequest } from "./request.js";
import { ticketFor } from "./ticket.js";

/** What the consent form is about. There is no user yet where the login comes afterwards. */
export interface Question {
  readonly request: AuthorizationRequest;
  readonly user: User | undefined;
}

function approvalOf({ clientId, redirect, resources, scopes }: AuthorizationRequest, subject: string): Approval {
  return { subject, clientId, scopes, terms: [redirectKey(new URL(redirect.uri)), ...resources] };
}

export async function needsConsent(
  { config, params, store }: Call,
  request: AuthorizationRequest,
  subject: string | undefined,
): Promise<boolean> {
  if (config.consent === "never" || (config.consent === "unverified" && request.redirect.vouched)) return false;
  if (subject === undefined || params.words("prompt").includes("consent")) return true;
  return !(await store.consents.covers(approvalOf(request, subject)));
}

export function rememberConsent({ store }: Call, request: AuthorizationRequest, subject: string): Promise<void> {
  return store.consents.remember(approvalOf(request, subject));
}

export function askConsent(call: Call, client: Client, request: AuthorizationRequest, user: User | undefined): void {
  const question: Question = { request, user };
  call.event.result = "consent_asked";
  sendConsentPage(call, client, question, ticketFor(call, "consent", question));
}
