import { AuthorizationResponseError } from "openid-client";
import { issuerBase } from "../../config/oauth-paths.js";
import { refuseIfRevoked, type User } from "../authorize/attempt.js";
import { askConsent, needsConsent, rememberConsent } from "../authorize/consent.js";
import { orSendBack, sendBack } from "../authorize/request.js";
import { cookiesOf, TICKET_SECONDS } from "../authorize/ticket.js";
import { type Call, throttle } from "../call.js";
import { findClient } from "../clients/find-client.js";
import { OauthError } from "../errors.js";
import { issueCode } from "../grants/authorization-code.js";
import { emailOf } from "../openid/email.js";
import { describeUpstreamFault } from "./provider.js";
import { sealProviderToken } from "./provider-token.js";
import { beginSession, SESSION_SECONDS } from "./session.js";
import { callbackUrl, findUpstream, type Pending, pendingCookie } from "./start.js";
import { noteLogin, noteRefusedLogin } from "./user-status.js";

const LAST_USER_SECONDS = 180 * 86_400;

/** Who last logged in with this browser. It proves nothing, and only says whose approvals to look up. */
export const lastUser = (call: Call): string | undefined =>
  call.tokens.keys.unseal("last user", cookiesOf(call).get("user"));

async function takePending(call: Call): Promise<Pending> {
  const state = call.params.require("state");
  const cookies = cookiesOf(call);
  const pending = call.tokens.keys.unseal<Pending>("login", cookies.get(pendingCookie(state)));
  // A page that is reloaded costs the provider nothing, so it must not use up the logins of all at its address.
  if (pending?.state === state && !(await call.store.oneTime.peek(`state ${state}`))) {
    await throttle(call, "logins");
    cookies.set(pendingCookie(state), "", 0);
    if (await call.store.oneTime.put(`state ${state}`, true, Date.now() + TICKET_SECONDS * 1000)) return pending;
  }
  throw new OauthError("invalid_request", "this login has expired, was used, or began in another browser; start again");
}

async function identify(call: Call, pending: Pending): Promise<User> {
  const upstream = findUpstream(call, pending.upstream);
  if (!upstream) throw new OauthError("access_denied", "the identity provider is no longer configured");
  const url = new URL(callbackUrl(call));
  url.search = call.request.url.replace(/^[^?]*/, "");
  const wantsEmail = pending.purpose.request?.scopes.includes("email");
  const { claims, login, access } = await upstream.finish(url, pending, wantsEmail).catch((fault) => {
    const outcome = fault instanceof AuthorizationResponseError ? "was refused" : "could not be completed";
    throw new OauthError("access_denied", `the login at ${pending.upstream} ${outcome}`, {
      detail: describeUpstreamFault(fault),
    });
  });
  const user = call.snapshot.users.read(upstream.config, claims);
  if (typeof user === "string") {
    await noteRefusedLogin(call, upstream.config, claims);
    throw new OauthError("access_denied", user, { detail: `${login.sub}: ${user}` });
  }
  call.event.subject = user.subject;
  await refuseIfRevoked(call, pending.purpose, user.subject);
  cookiesOf(call).set("user", call.tokens.keys.seal("last user", user.subject, LAST_USER_SECONDS), LAST_USER_SECONDS);
  const sessionUntil = pending.purpose.request ? undefined : Date.now() + SESSION_SECONDS * 1000;
  await noteLogin(call, upstream.config, user, login, sessionUntil);
  return { ...user, upstream: login, email: emailOf(claims), providerToken: sealProviderToken(call, access) };
}

/** Where every provider sends the user back. */
export async function callback(call: Call): Promise<void> {
  const pending = await takePending(call);
  const { request, approved, startedAt } = pending.purpose;
  if (!request) {
    await beginSession(call.store, cookiesOf(call), await identify(call, pending));
    return call.response.redirect(303, `${issuerBase(call.config)}/console`);
  }
  call.event.client = request.clientId;
  await orSendBack(call, request, async () => {
    const user = await identify(call, pending);
    if (approved) await rememberConsent(call, request, user.subject);
    // The approval that let the browser through may have been that of the user before this one.
    else if (await needsConsent(call, request, user.subject))
      return askConsent(call, await findClient(call, request.clientId), { request, user, startedAt });
    sendBack(call, request, await issueCode(call, request, user));
  });
}
