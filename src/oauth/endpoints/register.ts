import { digest, randomSecret } from "../../base/secrets.js";
import { AUTH_METHODS } from "../clients/authenticate.js";
import { acceptMetadata, parseMetadata } from "../clients/metadata.js";
import { type EndpointContext, throttle } from "../context.js";
import { OauthError } from "../errors.js";
import { parseJsonBody } from "../params.js";
import { allowlisted } from "../redirects.js";

const MAX_STORED_CHARACTERS = 4096;
const MAX_REDIRECTS = 50;

/** Dynamic client registration, RFC 7591. */
export async function register(context: EndpointContext): Promise<void> {
  const { config, store } = context;
  const { enabled, unusedSeconds, maxClients } = config.registration;
  if (!enabled) throw new OauthError("access_denied", "clients cannot register themselves here");
  await throttle(context, "registrations");

  const metadata = parseMetadata(parseJsonBody(context.body));
  const method = metadata.token_endpoint_auth_method ?? "none";
  if (!AUTH_METHODS.includes(method)) {
    throw new OauthError(
      "invalid_client_metadata",
      `token_endpoint_auth_method must be one of ${AUTH_METHODS.join(", ")}`,
    );
  }
  // Some clients ask for the redirects of all their editions at once, and use one.
  const requested = metadata.redirect_uris.slice(0, MAX_REDIRECTS);
  const redirect_uris = requested.filter((uri) => allowlisted(config, uri));
  if (redirect_uris.length === 0) {
    throw new OauthError(
      "invalid_redirect_uri",
      `redirect_uri rejected: ${requested.join(" ")} is not in redirectUriAllowlist`,
    );
  }
  const accepted = acceptMetadata({ ...metadata, redirect_uris }, method === "private_key_jwt");
  if (JSON.stringify(accepted).length > MAX_STORED_CHARACTERS) {
    throw new OauthError("invalid_client_metadata", `the metadata is longer than ${MAX_STORED_CHARACTERS} characters`);
  }

  const client_id = crypto.randomUUID();
  const client_secret = method.startsWith("client_secret_") ? randomSecret() : undefined;
  const registration = { ...accepted, secret_digest: client_secret && digest(client_secret) };
  if (!(await store.clients.add(client_id, registration, unusedSeconds * 1000, maxClients))) {
    throw new OauthError("temporarily_unavailable", "too many clients are registered", { retryAfter: 600 });
  }
  context.event.client = client_id;
  context.response.status(201).json({
    ...accepted,
    client_id,
    client_id_issued_at: Math.floor(Date.now() / 1000),
    ...(client_secret && { client_secret, client_secret_expires_at: 0 }),
    token_endpoint_auth_method: method,
    response_types: ["code"],
  });
}
