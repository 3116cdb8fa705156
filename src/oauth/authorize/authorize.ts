import { compileCidrs } from "../../identity/cidrs.js";
import type { Call } from "../call.js";
import { findClient } from "../clients/client.js";
import { OauthError } from "../errors.js";
import { issueCode, type User } from "../grants/authorization-code.js";
import { verifyRedirect } from "../redirects.js";
import { askConsent, needsConsent, readConsentForm, rememberConsent } from "./consent.js";
import { type ReturnAddress, readRequest, sendBack } from "./request.js";

/** The user whom the login proxy named. `peer` is from Check's statement, never from the socket. */
function proxiedUser({ config, peer, proxied }: Call): User {
  if (!compileCidrs(config.trustedSourceCidrs)(peer)) {
    const detail = `${peer} is not in oauthAs.trustedSourceCidrs`;
    throw new OauthError("access_denied", "/authorize must originate from a trusted reverse proxy", { detail });
  }
  if (!proxied) {
    throw new OauthError(
      "login_required",
      `the login proxy did not name one valid user in ${config.trustedUserHeader}`,
    );
  }
  return { subject: proxied.subject, roles: proxied.roles };
}

async function answerConsent(call: Call, user: User): Promise<void> {
  const request = readConsentForm(call, user.subject);
  call.event.client = request.clientId;
  if (call.params.get("decision") !== "allow") {
    return sendBack(call, request, new OauthError("access_denied", "the user declined"));
  }
  await rememberConsent(call, request, user.subject);
  sendBack(call, request, await issueCode(call, request, user));
}

export async function authorize(call: Call): Promise<void> {
  const { config, params } = call;
  const user = proxiedUser(call);
  call.event.subject = user.subject;
  if (call.request.method === "POST" && !params.get("client_id")) return answerConsent(call, user);

  const client = await findClient(call, params.require("client_id"));
  const redirect = verifyRedirect(config, client, params.get("redirect_uri"));
  const address: ReturnAddress = { redirect, state: params.get("state") };
  // Only from here on may an error go to the client.
  try {
    const request = readRequest(call, client, address);
    if (await needsConsent(call, request, user.subject)) askConsent(call, client, request, user.subject);
    else sendBack(call, request, await issueCode(call, request, user));
  } catch (fault) {
    if (!(fault instanceof OauthError)) throw fault;
    sendBack(call, address, fault);
  }
}
