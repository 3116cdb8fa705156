import { digest } from "../secrets.js";
import { type AuthorizationServer, isIssuedBy, textsOf } from "./discovery.js";

interface CodeRequest {
  readonly client_id: string;
  readonly redirect_uri: string;
  readonly state: string;
  /** PKCE's secret, of which only a digest is sent. */
  readonly verifier: string;
  readonly scope: string;
  readonly resource: string | undefined;
}

/** The scope that asks for a refresh token, where the server has one. */
export const offlineScopes = ({ metadata }: AuthorizationServer): string[] =>
  textsOf(metadata.scopes_supported).filter((name) => name === "offline_access");

/** A server that lists nothing is given the benefit of the doubt: Entra takes S256, and does not say so. */
export function checkServer({ address, metadata }: AuthorizationServer): void {
  const lacks = (field: string, wanted: string): boolean => {
    const listed = textsOf(metadata[field]);
    return listed.length > 0 && !listed.includes(wanted);
  };
  if (!URL.canParse(String(metadata.authorization_endpoint)) || lacks("response_types_supported", "code")) {
    throw new Error(`${address} offers no login with an authorization code`);
  }
  if (lacks("code_challenge_methods_supported", "S256")) throw new Error(`${address} does not take PKCE with S256`);
}

export function authorizationUrl({ metadata }: AuthorizationServer, request: CodeRequest): URL {
  const { verifier, ...rest } = request;
  const parameters = {
    response_type: "code",
    code_challenge: digest(verifier),
    code_challenge_method: "S256",
    ...rest,
  };
  const url = new URL(String(metadata.authorization_endpoint));
  if (!/^https?:$/.test(url.protocol)) throw new Error("the authorization endpoint is not an http or https URL");
  for (const [name, value] of Object.entries(parameters)) if (value) url.searchParams.set(name, value);
  // OpenID Connect Core, section 11. Entra, known by this field, does without, and would then ask an administrator.
  const isEntra = metadata.cloud_instance_name !== undefined;
  if (request.scope.split(" ").includes("offline_access") && !isEntra) url.searchParams.set("prompt", "consent");
  return url;
}

/** The code in the browser's return, if it comes from the server that was asked (RFC 9207). */
export function codeOf(answer: URLSearchParams, server: AuthorizationServer): string {
  const iss = answer.get("iss");
  if (iss && !isIssuedBy(server, iss)) throw new Error(`the answer is from the issuer ${iss}, not ${server.issuer}`);
  const code = answer.get("code");
  if (!code) throw new Error(`${answer.get("error")} ${answer.get("error_description") ?? ""}`);
  if (!iss && server.metadata.authorization_response_iss_parameter_supported === true) {
    throw new Error(`the answer names no issuer, though ${server.issuer} says that its answers do`);
  }
  return code;
}
