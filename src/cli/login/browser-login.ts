import { spawn } from "node:child_process";
import type { SavedClient, SavedToken } from "../../aggregator/credentials/auth-file.js";
import { configuredHeaders } from "../../aggregator/credentials/credential.js";
import { toSaved } from "../../aggregator/credentials/saved-tokens.js";
import { isPlaintextOffLoopback } from "../../base/hosts.js";
import { discoverFromChallenge } from "../../base/oauth-client/challenge.js";
import { requestAsClient } from "../../base/oauth-client/client.js";
import { authorizationUrl, checkServer, codeOf, offlineScopes } from "../../base/oauth-client/code-flow.js";
import { discoverServer, rediscoverServer } from "../../base/oauth-client/discovery.js";
import { register } from "../../base/oauth-client/register.js";
import { PRODUCT } from "../../base/product.js";
import { randomSecret } from "../../base/secrets.js";
import type { BackendAuth } from "../../config/schema/backend-auth.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import { awaitCallback, callbackPorts } from "./callback.js";

/** The URL is an argument, and passes through no shell. Where there is no browser, the printed one serves. */
function openBrowser({ href }: URL): void {
  console.error(`Log in at this address, if no browser opens:\n\n${href}\n`);
  const opener = process.env.BROWSER || (process.platform === "darwin" ? "open" : "xdg-open");
  spawn(opener, [href], { stdio: "ignore", detached: true })
    .on("error", () => undefined)
    .unref();
}

/** The client with which users connect. Its secret does not go to an issuer on a backend's word. */
function configuredClient(auth: BackendAuth, named: string): SavedClient | undefined {
  if (auth.clientId === undefined) return undefined;
  if (auth.clientSecret !== undefined && !auth.issuer)
    throw new Error(`it names the authorization server ${named}; if its clientSecret is for that one, set auth.issuer`);
  return {
    client_id: auth.clientId,
    client_secret: auth.clientSecret,
    token_endpoint_auth_method: auth.secretInBody ? "client_secret_post" : undefined,
    from_configuration: true,
  };
}

/** Logs in with OAuth. Nothing if the server has none, or takes no new clients and none is known. */
export async function browserLogin(
  config: ServerConfig,
  known: SavedClient | undefined,
): Promise<{ client: SavedClient; token: SavedToken } | undefined> {
  const url = config.url as string;
  const ports = callbackPorts(process.env.MCP_OAUTH_CALLBACK_PORT || undefined);
  const { resource, authorizationServer, scopes } = await discoverFromChallenge(url, configuredHeaders(config));
  const auth = config.auth?.type === "user_oauth" ? config.auth : undefined;
  const named = authorizationServer ?? new URL(url).origin;
  const server = await (auth?.issuer ? rediscoverServer(auth.issuer) : discoverServer(named));
  // A client that was registered here is for one port, and may have been forgotten; one that was written in is kept.
  const isWritten = known?.registered_by !== PRODUCT.name && !known?.from_configuration;
  const written = (auth && configuredClient(auth, named)) ?? (isWritten ? known : undefined);
  if (!server || !(written || server.metadata.registration_endpoint)) return undefined;
  checkServer(server);
  if (isPlaintextOffLoopback(server.tokenEndpoint))
    throw new Error(`the token endpoint ${server.tokenEndpoint} is not https`);

  const wanted = auth?.scopes.length ? auth.scopes : [...scopes, ...offlineScopes(server)];
  const scope = [...new Set(wanted)].join(" ");
  const state = randomSecret();
  const verifier = randomSecret();
  const { url: redirect_uri, answer } = await awaitCallback(ports, state);
  const registration = { redirectUri: redirect_uri, scope: scopes.length > 0 ? scope : undefined };
  const client = written ?? {
    ...(await register(server.metadata, { ...registration, applicationType: "native" })),
    registered_by: PRODUCT.name,
  };
  openBrowser(
    authorizationUrl(server, { client_id: client.client_id, redirect_uri, state, verifier, scope, resource }),
  );

  const code = codeOf(await answer, server);
  const fields = { grant_type: "authorization_code", code, code_verifier: verifier, redirect_uri, resource };
  const tokens = await requestAsClient(server, client, fields);
  return { client, token: toSaved(tokens, { issuer: server.address, resource }) };
}
