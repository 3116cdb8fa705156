import { isManagementScope } from "../../identity/management-scopes.js";
import type { Client } from "../clients/client.js";
import type { EndpointContext } from "../context.js";
import { OauthError } from "../errors.js";
import { loginScopes } from "../openid/scopes.js";
import type { VerifiedRedirect } from "../redirects.js";
import { defaultResources, resolveResources } from "../resources.js";

const MAX_NONCE_LENGTH = 512;

/** Where the authorization response goes. */
export interface ResponseTarget {
  readonly redirect: VerifiedRedirect;
  readonly state: string | undefined;
}

/** An authorization request that has passed every check. */
export interface AuthorizationRequest extends ResponseTarget {
  readonly clientId: string;
  readonly challenge: string;
  readonly scopes: readonly string[];
  readonly resources: readonly string[];
  /** For the ID token. */
  readonly nonce?: string | undefined;
  /** `prompt=none`: the client wants no page to be shown. */
  readonly isSilent?: true | undefined;
}

function readChallenge({ params }: EndpointContext): string {
  const challenge = params.get("code_challenge")?.replace(/=$/, "");
  if (!challenge || params.get("code_challenge_method") !== "S256" || !/^[\w-]{43}$/.test(challenge)) {
    throw new OauthError("invalid_request", "PKCE is required: send a code_challenge with code_challenge_method=S256");
  }
  return challenge;
}

function readNonce({ params }: EndpointContext): string | undefined {
  const nonce = params.get("nonce");
  if (nonce && nonce.length > MAX_NONCE_LENGTH) throw new OauthError("invalid_request", "nonce is too long");
  return nonce;
}

export function readAuthorizationRequest(
  context: EndpointContext,
  client: Client,
  target: ResponseTarget,
): AuthorizationRequest {
  const { params } = context;
  if (params.require("response_type") !== "code") {
    throw new OauthError("unsupported_response_type", "response_type must be code");
  }
  if (!client.grant_types.includes("authorization_code")) {
    throw new OauthError("unauthorized_client", "the client may not use authorization_code");
  }
  const challenge = readChallenge(context);
  const resources = resolveResources(context, params.all("resource"));
  const scopes = loginScopes(context, client, params.words("scope"));
  // That a redirect is a known connector's says nothing for letting that connector manage tokens or servers.
  const vouched = target.redirect.vouched && (client.kind === "configured" || !scopes.some(isManagementScope));
  return {
    state: target.state,
    redirect: { ...target.redirect, vouched },
    clientId: client.id,
    challenge,
    scopes,
    resources: resources.length > 0 ? resources : defaultResources(context),
    nonce: scopes.includes("openid") ? readNonce(context) : undefined,
    isSilent: params.words("prompt").includes("none") || undefined,
  };
}

/** Sends the browser back to the client. The status is 303, since a 307 would have the consent form posted there. */
export function sendAuthorizationResponse(
  { config, response, event }: EndpointContext,
  target: ResponseTarget,
  outcome: string | OauthError,
): void {
  let fields: Record<string, string>;
  if (outcome instanceof OauthError) {
    event.result = outcome.code;
    event.cause = outcome.detail ?? outcome.message;
    fields = { error: outcome.code, error_description: outcome.message };
  } else {
    fields = { code: outcome };
  }
  if (target.state !== undefined) fields.state = target.state;
  const query = new URLSearchParams({ ...fields, iss: config.issuerUrl });
  const { uri } = target.redirect;
  response
    .status(303)
    .set("location", `${uri}${uri.includes("?") ? "&" : "?"}${query}`)
    .end();
}

/** Runs a step whose refusal goes to the client. That is safe only once its redirect has been verified. */
export async function redirectingErrors(
  context: EndpointContext,
  target: ResponseTarget,
  step: () => Promise<void>,
): Promise<void> {
  try {
    await step();
  } catch (fault) {
    if (!(fault instanceof OauthError)) throw fault;
    sendAuthorizationResponse(context, target, fault);
  }
}
