import { redirectKey } from "../../config/redirect-pattern.js";
import { Cookies } from "../../http/cookies.js";
import type { Approval } from "../../store/consents.js";
import { digest, randomSecret } from "../../store/secrets.js";
import type { Call } from "../call.js";
import type { Client } from "../clients/client.js";
import { OauthError } from "../errors.js";
import { sendConsentPage } from "./consent-page.js";
import type { AuthorizationRequest } from "./request.js";

const TICKET_SECONDS = 600;

/** What the consent form carries. It is good for one user, in the browser that was shown it. */
interface Ticket {
  readonly request: AuthorizationRequest;
  readonly subject: string | undefined;
  readonly browser: string;
}

export const cookiesOf = ({ request, response, config }: Call): Cookies =>
  new Cookies(request, response, config.issuerUrl);

function approvalOf({ clientId, redirect, resources, scopes }: AuthorizationRequest, subject: string): Approval {
  return { subject, clientId, scopes, terms: [redirectKey(new URL(redirect.uri)), ...resources] };
}

export async function needsConsent(call: Call, request: AuthorizationRequest, subject: string): Promise<boolean> {
  const { consent } = call.config;
  if (consent === "never" || (consent === "unverified" && request.redirect.vouched)) return false;
  return (
    call.params.words("prompt").includes("consent") || !(await call.store.consents.covers(approvalOf(request, subject)))
  );
}

export function rememberConsent({ store }: Call, request: AuthorizationRequest, subject: string): Promise<void> {
  return store.consents.remember(approvalOf(request, subject));
}

export function askConsent(
  call: Call,
  client: Client,
  request: AuthorizationRequest,
  subject: string | undefined,
): void {
  const cookies = cookiesOf(call);
  const browser = cookies.get("browser") ?? randomSecret();
  cookies.set("browser", browser, TICKET_SECONDS);
  const ticket: Ticket = { request, subject, browser: digest(browser) };
  call.event.result = "consent_asked";
  sendConsentPage(call.response, client, request, subject, call.tokens.keys.seal("consent", ticket, TICKET_SECONDS));
}

/** The request that a posted consent form is about. Throws if this user was not shown that form in this browser. */
export function readConsentForm(call: Call, subject: string | undefined): AuthorizationRequest {
  const ticket = call.tokens.keys.unseal<Ticket>("consent", call.params.get("ticket"));
  const browser = cookiesOf(call).get("browser");
  if (!ticket || !browser || ticket.browser !== digest(browser) || ticket.subject !== subject) {
    throw new OauthError("access_denied", "this form has expired, or was not shown to you; start again from your app");
  }
  return ticket.request;
}
