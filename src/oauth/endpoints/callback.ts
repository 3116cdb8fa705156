import { AuthorizationResponseError } from "openid-client";
import { issuerBase } from "../../config/public-paths.js";
import { needsConsent, promptForConsent, rememberConsent } from "../authorize/consent.js";
import { cookiesOf, INTERACTION_SECONDS } from "../authorize/form-token.js";
import { type AuthenticatedUser, refuseIfRevoked } from "../authorize/interaction.js";
import { finishAuthorization } from "../authorize/offer.js";
import { redirectingErrors } from "../authorize/request.js";
import { findClient } from "../clients/find-client.js";
import { type EndpointContext, throttle } from "../context.js";
import { OauthError } from "../errors.js";
import { emailOf } from "../openid/email.js";
import { beginSession, returnPath, SESSION_SECONDS } from "../upstream/console-session.js";
import { sealProviderToken } from "../upstream/provider-token.js";
import { callbackUrl, findUpstream, type PendingLogin, pendingCookie } from "../upstream/start-login.js";
import { describeUpstreamFault } from "../upstream/upstream-client.js";
import { recordLogin, recordRefusedLogin } from "../upstream/user-status.js";

const LAST_USER_SECONDS = 180 * 86_400;

/** Who last logged in with this browser. It proves nothing, and only says whose consents to look up. */
export const lastUser = (context: EndpointContext): string | undefined =>
  context.tokens.keys.unseal("last user", cookiesOf(context).get("user"));

async function takePending(context: EndpointContext): Promise<PendingLogin> {
  const state = context.params.require("state");
  const cookies = cookiesOf(context);
  const pending = context.tokens.keys.unseal<PendingLogin>("login", cookies.get(pendingCookie(state)));
  // A page that is reloaded costs the provider nothing, so it must not use up the logins of all at its address.
  if (pending?.state === state && !(await context.store.oneTime.peek(`state ${state}`))) {
    await throttle(context, "logins");
    cookies.set(pendingCookie(state), "", 0);
    if (await context.store.oneTime.put(`state ${state}`, true, Date.now() + INTERACTION_SECONDS * 1000))
      return pending;
  }
  throw new OauthError("invalid_request", "this login has expired, was used, or began in another browser; start again");
}

async function identify(context: EndpointContext, pending: PendingLogin): Promise<AuthenticatedUser> {
  const upstream = findUpstream(context, pending.upstream);
  if (!upstream) throw new OauthError("access_denied", "the identity provider is no longer configured");
  const url = new URL(callbackUrl(context));
  url.search = context.request.url.replace(/^[^?]*/, "");
  const wantsEmail = pending.purpose.request?.scopes.includes("email");
  const { claims, login, access } = await upstream.completeLogin(url, pending, wantsEmail).catch((fault) => {
    const outcome = fault instanceof AuthorizationResponseError ? "was refused" : "could not be completed";
    throw new OauthError("access_denied", `the login at ${pending.upstream} ${outcome}`, {
      detail: describeUpstreamFault(fault),
    });
  });
  const user = context.snapshot.users.read(upstream.config, claims);
  if (typeof user === "string") {
    await recordRefusedLogin(context, upstream.config, claims);
    throw new OauthError("access_denied", user, { detail: `${login.sub}: ${user}` });
  }
  context.event.subject = user.subject;
  await refuseIfRevoked(context, pending.purpose, user.subject);
  cookiesOf(context).set(
    "user",
    context.tokens.keys.seal("last user", user.subject, LAST_USER_SECONDS),
    LAST_USER_SECONDS,
  );
  const sessionUntil = pending.purpose.request ? undefined : Date.now() + SESSION_SECONDS * 1000;
  const recorded = await recordLogin(context, upstream.config, user, login, sessionUntil);
  return { ...user, upstream: recorded, email: emailOf(claims), providerToken: sealProviderToken(context, access) };
}

/** Where every provider sends the user back. */
export async function callback(context: EndpointContext): Promise<void> {
  const pending = await takePending(context);
  const { request, approved, startedAt } = pending.purpose;
  if (!request) {
    await beginSession(context.store, cookiesOf(context), await identify(context, pending));
    return context.response.redirect(303, issuerBase(context.config) + returnPath(pending.purpose.returnTo));
  }
  context.event.client = request.clientId;
  await redirectingErrors(context, request, async () => {
    const user = await identify(context, pending);
    if (approved) await rememberConsent(context, request, user.subject);
    // The consent that let the browser through may have been that of the user before this one.
    else if (await needsConsent(context, request, user.subject))
      return promptForConsent(context, await findClient(context, request.clientId), { request, user, startedAt });
    await finishAuthorization(context, { request, user, startedAt });
  });
}
