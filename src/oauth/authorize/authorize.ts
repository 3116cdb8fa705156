import { compileCidrs } from "../../base/cidrs.js";
import { LOGIN_HEADER } from "../../identity/login-header.js";
import type { Call } from "../call.js";
import { findClient } from "../clients/find-client.js";
import { OauthError } from "../errors.js";
import { issueCode } from "../grants/authorization-code.js";
import { emailOf } from "../openid/email.js";
import { verifyRedirect } from "../redirects.js";
import { lastUser } from "../upstream/callback.js";
import { answerChoice, startLogin } from "../upstream/start.js";
import { noteProxiedUser } from "../upstream/user-status.js";
import { type Question, refuseIfRevoked, type User } from "./attempt.js";
import { askConsent, needsConsent, rememberConsent } from "./consent.js";
import { orSendBack, type ReturnAddress, readRequest, sendBack } from "./request.js";
import { readTicket } from "./ticket.js";

/** The user whom the login proxy named; nobody, if a provider can be asked instead. `peer` is from Check's statement. */
export function proxiedUser(
  { config, peer, proxied }: Pick<Call, "config" | "peer" | "proxied">,
  path = "/authorize",
): User | undefined {
  const isTrusted = compileCidrs(config.trustedSourceCidrs)(peer);
  if (isTrusted && proxied)
    return { subject: proxied.subject, roles: proxied.roles, email: emailOf(proxied.claims ?? {}) };
  if (config.upstreams.length > 0) return undefined;
  if (isTrusted)
    throw new OauthError(
      "login_required",
      `the login proxy did not name one valid user in ${config.trustedUserHeader}`,
    );
  const detail = `${peer} is not in oauthAs.trustedSourceCidrs`;
  throw new OauthError("access_denied", `${path} must originate from a trusted reverse proxy`, { detail });
}

async function proceed(call: Call, question: Question, approved: boolean): Promise<void> {
  const { request, user, startedAt } = question;
  if (!user) return startLogin(call, { request, approved, startedAt });
  if (approved) await rememberConsent(call, request, user.subject);
  sendBack(call, request, await issueCode(call, request, user));
}

function answerConsent(call: Call): Promise<void> {
  const question = readTicket<Question>(call, "consent");
  call.event.client = question.request.clientId;
  return orSendBack(call, question.request, async () => {
    if (call.params.get("decision") !== "allow") throw new OauthError("access_denied", "the user declined");
    await refuseIfRevoked(call, question, question.user?.subject);
    await proceed(call, question, true);
  });
}

function describeUserHeader({ config, peer, proxied }: Call): string {
  if (!compileCidrs(config.trustedSourceCidrs)(peer)) return "untrusted";
  return proxied ? "believed" : `expected ${config.trustedUserHeader}`;
}

export async function authorize(call: Call): Promise<void> {
  const { config, params } = call;
  const startedAt = Date.now();
  if (call.request.method === "GET" && !params.get("client_id"))
    call.response.set(LOGIN_HEADER, describeUserHeader(call));
  const user = proxiedUser(call);
  call.event.subject = user?.subject;
  if (call.request.method === "POST" && !params.get("client_id"))
    return params.get("upstream") ? answerChoice(call) : answerConsent(call);

  const client = await findClient(call, params.require("client_id"));
  const redirect = verifyRedirect(config, client, params.get("redirect_uri"));
  const address: ReturnAddress = { redirect, state: params.get("state") };
  await orSendBack(call, address, async () => {
    const request = readRequest(call, client, address);
    if (user) await noteProxiedUser(call, user);
    const question: Question = { request, user, startedAt };
    // Consent comes before the provider, which sees one client for all, and may not ask the user anything.
    if (await needsConsent(call, request, user?.subject ?? lastUser(call))) askConsent(call, client, question);
    else await proceed(call, question, false);
  });
}
