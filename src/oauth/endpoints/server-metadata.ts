import { issuerBase } from "../../config/public-paths.js";
import { GRANT_TYPES, JWT_BEARER } from "../../config/schema/oauth.js";
import { PUBLIC_KEY_ALGORITHMS } from "../../identity/verify-jwt.js";
import { AUTH_METHODS } from "../clients/authenticate.js";
import type { Issuer } from "../context.js";
import { ID_JAG_PROFILE } from "../grants/id-jag.js";
import { OPENID_SCOPES } from "../openid/scopes.js";

function authenticated(base: string, action: string, name: string, methods: string[]): object {
  return {
    [`${name}_endpoint`]: `${base}/${action}`,
    [`${name}_endpoint_auth_methods_supported`]: methods,
    [`${name}_endpoint_auth_signing_alg_values_supported`]: PUBLIC_KEY_ALGORITHMS,
  };
}

/** RFC 8414, and OpenID Connect Discovery. */
export function serverMetadata({ config, tokens }: Issuer): object {
  const takesIdJags = config.enterpriseIssuers.length > 0;
  const hasKeyPair = tokens.keys.publicAlgorithms.length > 0;
  const base = issuerBase(config);
  return {
    issuer: config.issuerUrl,
    authorization_endpoint: `${base}/authorize`,
    registration_endpoint: config.registration.enabled ? `${base}/register` : undefined,
    ...authenticated(base, "token", "token", AUTH_METHODS),
    ...authenticated(base, "revoke", "revocation", AUTH_METHODS),
    ...authenticated(base, "introspect", "introspection", AUTH_METHODS.slice(1)),
    userinfo_endpoint: `${base}/oauth/userinfo`,
    jwks_uri: hasKeyPair ? `${base}/.well-known/jwks.json` : undefined,
    scopes_supported: [...new Set([...config.scopesSupported, ...OPENID_SCOPES])],
    claims_supported: ["sub", "email", "email_verified"],
    subject_types_supported: ["public"],
    id_token_signing_alg_values_supported: hasKeyPair ? tokens.keys.publicAlgorithms : undefined,
    // Discovery takes this for true where it is absent.
    request_uri_parameter_supported: false,
    response_types_supported: ["code"],
    response_modes_supported: ["query"],
    grant_types_supported: GRANT_TYPES.filter((type) => type !== JWT_BEARER || takesIdJags),
    authorization_grant_profiles_supported: takesIdJags ? [ID_JAG_PROFILE] : undefined,
    code_challenge_methods_supported: ["S256"],
    authorization_response_iss_parameter_supported: true,
    client_id_metadata_document_supported: true,
  };
}
