import { spawn } from "node:child_process";
import {
  checkResourceAllowed,
  discoverOAuthServerInfo,
  exchangeAuthorization,
  extractWWWAuthenticateParams,
  registerClient,
  startAuthorization,
} from "@modelcontextprotocol/client";
import type { SavedClient, SavedToken } from "../../aggregator/credentials/auth-file.js";
import { configuredHeaders } from "../../aggregator/credentials/credential.js";
import { timedFetch as fetchFn, toSaved } from "../../aggregator/credentials/saved-tokens.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import { PRODUCT } from "../../config/version.js";
import { randomSecret } from "../../store/secrets.js";
import { printable } from "../report.js";
import { awaitCallback, callbackPorts } from "./callback.js";

/** The URL is an argument, and passes through no shell. Where there is no browser, the printed one serves. */
function openBrowser({ protocol, href }: URL): void {
  if (!/^https?:$/.test(protocol)) throw new Error("the authorization endpoint is not an http or https URL");
  console.error(`Log in at this address, if no browser opens:\n\n${href}\n`);
  const opener = process.env.BROWSER || (process.platform === "darwin" ? "open" : "xdg-open");
  spawn(opener, [href], { stdio: "ignore", detached: true })
    .on("error", () => undefined)
    .unref();
}

async function challengeOf(
  url: string,
  config: ServerConfig,
): Promise<ReturnType<typeof extractWWWAuthenticateParams>> {
  const own = configuredHeaders(config).filter(([name]) => !/^authorization$/i.test(name));
  const headers = [...own, ["content-type", "application/json"], ["accept", "application/json, text/event-stream"]];
  const response = await fetchFn(url, {
    method: "POST",
    headers,
    redirect: "manual",
    body: '{"jsonrpc":"2.0","id":1,"method":"ping"}',
  });
  await response.body?.cancel();
  return extractWWWAuthenticateParams(response);
}

/** Logs in with OAuth. Nothing if the server has none, or takes no new clients and none is known. */
export async function browserLogin(
  config: ServerConfig,
  known: SavedClient | undefined,
): Promise<{ client: SavedClient; token: SavedToken } | undefined> {
  const url = config.url as string;
  const ports = callbackPorts(process.env.MCP_OAUTH_CALLBACK_PORT || undefined);
  const { resourceMetadataUrl, scope: challenged } = await challengeOf(url, config);
  const found = await discoverOAuthServerInfo(url, { resourceMetadataUrl, fetchFn });
  const { authorizationServerUrl: server, authorizationServerMetadata: metadata, resourceMetadata } = found;
  // A client that was registered here is for one port, and may have been forgotten; one that was written in is kept.
  const written = known?.registered_by === PRODUCT.name ? undefined : known;
  if (!metadata || !(written || metadata.registration_endpoint)) return undefined;
  const resource = resourceMetadata?.resource;
  if (resource && !checkResourceAllowed({ requestedResource: url, configuredResource: resource })) {
    throw new Error(`the server asks for a token for ${resource}, which is not its own address`);
  }

  const state = randomSecret();
  const { url: redirectUri, answer } = await awaitCallback(ports, state);
  const scope = challenged ?? resourceMetadata?.scopes_supported?.join(" ");
  const clientMetadata = {
    client_name: PRODUCT.name,
    redirect_uris: [redirectUri],
    grant_types: ["authorization_code", "refresh_token"],
    response_types: ["code"],
    token_endpoint_auth_method: "none",
    application_type: "native",
  };
  const { client_id, client_secret, token_endpoint_auth_method } =
    written ?? (await registerClient(server, { metadata, clientMetadata, scope, fetchFn }));
  const clientInformation = { client_id, client_secret: client_secret ?? undefined };
  const common = { metadata, clientInformation, resource: resource ? new URL(resource) : undefined };
  const offline = metadata.scopes_supported?.includes("offline_access") ? "offline_access" : undefined;
  const asked = [scope, offline].filter(Boolean).join(" ") || undefined;
  const { authorizationUrl, codeVerifier } = await startAuthorization(server, {
    ...common,
    redirectUrl: redirectUri,
    scope: asked,
    state,
  });
  openBrowser(authorizationUrl);

  const back = await answer;
  const authorizationCode = back.get("code");
  if (!authorizationCode) throw new Error(printable(`${back.get("error")} ${back.get("error_description") ?? ""}`));
  const tokens = await exchangeAuthorization(server, {
    ...common,
    authorizationCode,
    iss: back.get("iss") ?? undefined,
    codeVerifier,
    redirectUri,
    fetchFn,
  });
  return {
    client: written ?? { ...clientInformation, token_endpoint_auth_method, registered_by: PRODUCT.name },
    token: toSaved(tokens, { issuer: metadata.issuer, resource }),
  };
}
