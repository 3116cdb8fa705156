import { requestAsClient } from "../../base/oauth-client/client.js";
import { codeOf } from "../../base/oauth-client/code-flow.js";
import { type TokenAnswer, TokenRefused } from "../../base/token-request.js";
import { issuerBase } from "../../config/public-paths.js";
import { redirectUriOf } from "../accounts/backend-client.js";
import {
  type Connector,
  type PendingConnection,
  refuseIfAccessEnded,
  storeConnection,
  takePendingConnection,
} from "../accounts/connect.js";
import { requireConnectable } from "../accounts/connectable.js";
import { guardedSend } from "../accounts/guarded-send.js";
import { withTokens } from "../accounts/sealed-account.js";
import { cookiesOf } from "../authorize/form-token.js";
import { redirectToOffer, returnWithProblem } from "../authorize/offer.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { sessionUser } from "../upstream/console-session.js";
import { proxiedUser } from "./authorize.js";
import { lastUser } from "./callback.js";

/** Whose browser it is now. A login for a client leaves no console session. */
async function presentSubject(context: EndpointContext, { offer }: Connector): Promise<string | undefined> {
  const named = proxiedUser(context, "/console");
  if (named) return named.subject;
  return offer ? lastUser(context) : (await sessionUser(context, cookiesOf(context)))?.subject;
}

async function redeem(context: EndpointContext, { place, source, verifier }: PendingConnection): Promise<TokenAnswer> {
  const { config, request } = context;
  const answer = new URL(request.url, config.issuerUrl).searchParams;
  try {
    const fields = {
      grant_type: "authorization_code",
      code: codeOf(answer, source.server),
      code_verifier: verifier,
      redirect_uri: redirectUriOf(config, place.server),
      resource: source.resource,
    };
    const send = guardedSend(config, place.url, source.configuredIssuer);
    return await requestAsClient(source.server, source.client, fields, send);
  } catch (fault) {
    const outcome = answer.has("error") ? "was refused" : "could not be completed";
    const detail = fault instanceof TokenRefused ? fault.summary : (fault as Error).message.slice(0, 500);
    throw new OauthError("access_denied", `the login at ${place.server} ${outcome}`, { detail });
  }
}

async function complete(context: EndpointContext, pending: PendingConnection): Promise<void> {
  const { user, place, source } = pending;
  if (place.server !== context.accountServer)
    throw new OauthError("invalid_request", `this answer is not from ${place.server}, which was asked`);
  if (requireConnectable(context, user, place.server).url !== place.url)
    throw new OauthError("invalid_request", `the address of ${place.server} has changed; start again`);
  await refuseIfAccessEnded(context, user);
  await storeConnection(context, user, place, withTokens({ source }, await redeem(context, pending)));
  context.event.action = "account_connected";
}

/** Where a backend's authorization server sends the user back. */
export async function accountCallback(context: EndpointContext): Promise<void> {
  const { config, event, params } = context;
  const pending = await takePendingConnection(context, cookiesOf(context), params.require("state"));
  if (!pending)
    throw new OauthError(
      "invalid_request",
      "this login has expired, was used, or began in another browser; start again",
    );
  const { user, place } = pending;
  event.subject = user.subject;
  event.object = place.server;
  if ((await presentSubject(context, user)) !== user.subject)
    throw new OauthError("access_denied", "the user who began this is no longer logged in here; start again");
  if (user.offer === undefined) {
    await complete(context, pending);
    return context.response.redirect(303, `${issuerBase(config)}/console/accounts`);
  }
  try {
    await complete(context, pending);
    redirectToOffer(context, { id: user.offer });
  } catch (fault) {
    returnWithProblem(context, user.offer, fault);
  }
}
