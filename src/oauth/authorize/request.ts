import { isManagementScope } from "../../identity/management-scopes.js";
import type { Call } from "../call.js";
import type { Client } from "../clients/client.js";
import { OauthError } from "../errors.js";
import { loginScopes } from "../openid/scopes.js";
import type { VerifiedRedirect } from "../redirects.js";
import { defaultResources, resolveResources } from "../resources.js";

const MAX_NONCE_LENGTH = 512;

/** Where a client waits for the outcome. */
export interface ReturnAddress {
  readonly redirect: VerifiedRedirect;
  readonly state: string | undefined;
}

/** An authorization request that has passed every check. */
export interface AuthorizationRequest extends ReturnAddress {
  readonly clientId: string;
  readonly challenge: string;
  readonly scopes: readonly string[];
  readonly resources: readonly string[];
  /** For the ID token. */
  readonly nonce?: string | undefined;
}

function readChallenge({ params }: Call): string {
  const challenge = params.get("code_challenge")?.replace(/=$/, "");
  if (!challenge || params.get("code_challenge_method") !== "S256" || !/^[\w-]{43}$/.test(challenge)) {
    throw new OauthError("invalid_request", "PKCE is required: send a code_challenge with code_challenge_method=S256");
  }
  return challenge;
}

function readNonce({ params }: Call): string | undefined {
  const nonce = params.get("nonce");
  if (nonce && nonce.length > MAX_NONCE_LENGTH) throw new OauthError("invalid_request", "nonce is too long");
  return nonce;
}

export function readRequest(call: Call, client: Client, address: ReturnAddress): AuthorizationRequest {
  const { params } = call;
  if (params.require("response_type") !== "code") {
    throw new OauthError("unsupported_response_type", "response_type must be code");
  }
  if (!client.grant_types.includes("authorization_code")) {
    throw new OauthError("unauthorized_client", "the client may not use authorization_code");
  }
  const challenge = readChallenge(call);
  const resources = resolveResources(call, params.all("resource"));
  const scopes = loginScopes(call, client, params.words("scope"));
  // That a redirect is a known connector's says nothing for letting that connector manage tokens or servers.
  const vouched = address.redirect.vouched && (client.kind === "configured" || !scopes.some(isManagementScope));
  return {
    state: address.state,
    redirect: { ...address.redirect, vouched },
    clientId: client.id,
    challenge,
    scopes,
    resources: resources.length > 0 ? resources : defaultResources(call),
    nonce: scopes.includes("openid") ? readNonce(call) : undefined,
  };
}

/** Sends the browser back to the client. The status is 303, since a 307 would have the consent form posted there. */
export function sendBack({ config, response, event }: Call, to: ReturnAddress, outcome: string | OauthError): void {
  let fields: Record<string, string>;
  if (outcome instanceof OauthError) {
    event.result = outcome.code;
    event.cause = outcome.detail ?? outcome.message;
    fields = { error: outcome.code, error_description: outcome.message };
  } else {
    fields = { code: outcome };
  }
  if (to.state !== undefined) fields.state = to.state;
  const query = new URLSearchParams({ ...fields, iss: config.issuerUrl });
  const { uri } = to.redirect;
  response
    .status(303)
    .set("location", `${uri}${uri.includes("?") ? "&" : "?"}${query}`)
    .end();
}

/** Runs a step whose refusal goes to the client. That is safe only once its redirect has been verified. */
export async function orSendBack(call: Call, to: ReturnAddress, step: () => Promise<void>): Promise<void> {
  try {
    await step();
  } catch (fault) {
    if (!(fault instanceof OauthError)) throw fault;
    sendBack(call, to, fault);
  }
}
