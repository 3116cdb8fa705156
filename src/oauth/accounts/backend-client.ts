import { type OauthClient, requestAsClient } from "../../base/oauth-client/client.js";
import { type AuthorizationServer, isIssuedBy, textsOf } from "../../base/oauth-client/discovery.js";
import { register } from "../../base/oauth-client/register.js";
import type { Send } from "../../base/outbound.js";
import { PRODUCT } from "../../base/product.js";
import { digest, randomSecret } from "../../base/secrets.js";
import { TokenRefused } from "../../base/token-request.js";
import { accountCallbackPath, clientDocumentPath, issuerBase } from "../../config/public-paths.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import type { Issuer } from "../context.js";
import type { AccountServer } from "./connectable.js";
import type { BackendClient } from "./sealed-account.js";

interface Registration {
  readonly client: OauthClient;
  /** Some servers hold a client to the scopes that it registered with. Empty: it named none. */
  readonly scopes: readonly string[];
}

/** Each backend has its own, so one's answer cannot pass for another's, even with no `iss` (RFC 9700, section 4.4.2.2). */
export const redirectUriOf = (config: OauthAsConfig, server: string): string =>
  issuerBase(config) + accountCallbackPath(server);

export const clientPurpose = (id: string): string => `backend client ${id}`;

/** The client-ID metadata document that describes mcp-authz to one backend's authorization server. */
export function clientDocument(config: OauthAsConfig, server: string) {
  return {
    client_id: issuerBase(config) + clientDocumentPath(server),
    client_name: PRODUCT.name,
    redirect_uris: [redirectUriOf(config, server)],
    grant_types: ["authorization_code", "refresh_token"],
    response_types: ["code"],
    token_endpoint_auth_method: "none",
  };
}

export const isUnknownClient = (fault: unknown): boolean =>
  fault instanceof TokenRefused &&
  fault.status < 500 &&
  (fault.code === "invalid_client" || fault.code === "unauthorized_client");

/** Keeps one record for all replicas, and lets `revise` replace it. */
function withRecord<T>(issuer: Issuer, key: readonly string[], revise: (known?: T) => Promise<T>): Promise<T> {
  const { store, tokens } = issuer;
  const id = digest(JSON.stringify(key));
  return store.spent.exclusively(clientPurpose(id), async () => {
    const known = tokens.keys.unseal<T>(clientPurpose(id), await store.backendClients.find(id));
    const revised = await revise(known);
    if (revised !== known) await store.backendClients.put(id, tokens.keys.seal(clientPurpose(id), revised));
    return revised;
  });
}

/** With no `auth.issuer`, a secret is for the issuer that the backend named first. It cannot later name its own. */
async function checkFirstIssuer(issuer: Issuer, backend: AccountServer, server: AuthorizationServer): Promise<void> {
  const key = ["first issuer", backend.name, backend.auth.clientId as string];
  const first = await withRecord<string>(issuer, key, async (known) => known ?? server.address);
  if (first === server.address) return;
  throw new Error(
    `it now names the authorization server ${server.address}, and its clientSecret is for ${first}; set auth.issuer`,
  );
}

/** A server shows only the browser that it does not know a client, so it is asked first, with a code that is none. */
function isForgotten(server: AuthorizationServer, client: OauthClient, redirect_uri: string, send: Send) {
  const fields = { grant_type: "authorization_code", code: "none", code_verifier: randomSecret(), redirect_uri };
  return requestAsClient(server, client, fields, send).then(() => false, isUnknownClient);
}

function takesDocument({ issuerUrl }: OauthAsConfig, { metadata }: AuthorizationServer): boolean {
  if (metadata.client_id_metadata_document_supported !== true || !/^https:/i.test(issuerUrl)) return false;
  return !metadata.registration_endpoint || textsOf(metadata.token_endpoint_auth_methods_supported).includes("none");
}

/** The client as which to ask: the configured one, else a metadata document, else one that is registered. */
export async function backendClient(
  issuer: Issuer,
  backend: AccountServer,
  server: AuthorizationServer,
  scopes: readonly string[],
  send: Send,
): Promise<BackendClient> {
  const { clientId, clientSecret, secretInBody } = backend.auth;
  if (clientId !== undefined) {
    if (clientSecret !== undefined && !backend.auth.issuer) await checkFirstIssuer(issuer, backend, server);
    const token_endpoint_auth_method = secretInBody ? "client_secret_post" : undefined;
    return { kind: "configured", client_id: clientId, client_secret: clientSecret, token_endpoint_auth_method };
  }
  if (takesDocument(issuer.config, server))
    return { kind: "document", client_id: clientDocument(issuer.config, backend.name).client_id };
  const redirectUri = redirectUriOf(issuer.config, backend.name);
  if (!server.metadata.registration_endpoint) {
    throw new Error(`${server.address} registers no clients; make one there for ${redirectUri}, and set auth.clientId`);
  }
  const { client } = await withRecord<Registration>(issuer, [server.address, redirectUri], async (known) => {
    const fits = known && (known.scopes.length === 0 || scopes.every((scope) => known.scopes.includes(scope)));
    if (fits && !(await isForgotten(server, known.client, redirectUri, send))) return known;
    const registration = { redirectUri, scope: scopes.join(" ") || undefined, applicationType: "web" } as const;
    return { client: await register(server.metadata, registration, send), scopes };
  });
  return { ...client, kind: "registered" };
}

/** A configured client's secret may have been replaced since the account was connected. */
export function withCurrentSecret(
  client: BackendClient,
  server: AuthorizationServer,
  { auth }: AccountServer,
): BackendClient {
  const isSame = client.client_id === auth.clientId && (!auth.issuer || isIssuedBy(server, auth.issuer));
  // One that had no secret has not been held to an issuer.
  const isHeld = auth.issuer || client.client_secret;
  return client.kind === "configured" && isSame && isHeld ? { ...client, client_secret: auth.clientSecret } : client;
}
