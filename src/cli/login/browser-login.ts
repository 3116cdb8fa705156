import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { extractWWWAuthenticateParams } from "@modelcontextprotocol/client";
import type { SavedClient, SavedToken } from "../../aggregator/credentials/auth-file.js";
import { configuredHeaders } from "../../aggregator/credentials/credential.js";
import {
  type AuthorizationServer,
  covers,
  discoverResource,
  discoverServer,
  isIssuedBy,
  textsOf,
} from "../../aggregator/credentials/oauth-discovery.js";
import { requestAsSavedClient } from "../../aggregator/credentials/saved-client.js";
import { toSaved } from "../../aggregator/credentials/saved-tokens.js";
import { isPlaintextOffLoopback } from "../../base/hosts.js";
import { outboundFetch } from "../../base/outbound.js";
import { PRODUCT } from "../../base/product.js";
import { randomSecret } from "../../base/secrets.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import { printable } from "../output.js";
import { awaitCallback, callbackPorts } from "./callback.js";
import { register } from "./register.js";

const CHALLENGE_TIMEOUT_MS = 5000;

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
  const response = await outboundFetch(url, {
    signal: AbortSignal.timeout(CHALLENGE_TIMEOUT_MS),
    method: "POST",
    headers,
    redirect: "manual",
    body: '{"jsonrpc":"2.0","id":1,"method":"ping"}',
  });
  await response.body?.cancel();
  return extractWWWAuthenticateParams(response);
}

/** A server that lists nothing is given the benefit of the doubt: Entra takes S256, and does not say so. */
function checkServer({ address, tokenEndpoint, metadata }: AuthorizationServer): void {
  const lacks = (field: string, wanted: string): boolean => {
    const listed = textsOf(metadata[field]);
    return listed.length > 0 && !listed.includes(wanted);
  };
  if (!URL.canParse(String(metadata.authorization_endpoint)) || lacks("response_types_supported", "code")) {
    throw new Error(`${address} offers no login with an authorization code`);
  }
  if (lacks("code_challenge_methods_supported", "S256")) throw new Error(`${address} does not take PKCE with S256`);
  if (isPlaintextOffLoopback(tokenEndpoint)) throw new Error(`the token endpoint ${tokenEndpoint} is not https`);
}

function authorizationUrl({ metadata }: AuthorizationServer, parameters: Record<string, string | undefined>): URL {
  const url = new URL(String(metadata.authorization_endpoint));
  for (const [name, value] of Object.entries(parameters)) if (value) url.searchParams.set(name, value);
  // OpenID Connect Core, section 11. Entra, known by this field, does without, and would then ask an administrator.
  const isEntra = metadata.cloud_instance_name !== undefined;
  if (parameters.scope?.split(" ").includes("offline_access") && !isEntra) url.searchParams.set("prompt", "consent");
  return url;
}

/** The code in the browser's return, if it comes from the server that was asked (RFC 9207). */
function codeOf(answer: URLSearchParams, server: AuthorizationServer): string {
  const iss = answer.get("iss");
  if (iss && !isIssuedBy(server, iss)) throw new Error(`the answer is from the issuer ${iss}, not ${server.issuer}`);
  const code = answer.get("code");
  if (!code) throw new Error(printable(`${answer.get("error")} ${answer.get("error_description") ?? ""}`));
  if (!iss && server.metadata.authorization_response_iss_parameter_supported === true) {
    throw new Error(`the answer names no issuer, though ${server.issuer} says that its answers do`);
  }
  return code;
}

/** Logs in with OAuth. Nothing if the server has none, or takes no new clients and none is known. */
export async function browserLogin(
  config: ServerConfig,
  known: SavedClient | undefined,
): Promise<{ client: SavedClient; token: SavedToken } | undefined> {
  const url = config.url as string;
  const ports = callbackPorts(process.env.MCP_OAUTH_CALLBACK_PORT || undefined);
  const challenge = await challengeOf(url, config);
  const { resource, authorizationServer, scopes } = await discoverResource(url, challenge.resourceMetadataUrl?.href);
  if (resource && !covers(resource, new URL(url))) {
    throw new Error(`the server asks for a token for ${resource}, which is not its own address`);
  }
  const server = await discoverServer(authorizationServer ?? new URL(url).origin);
  // A client that was registered here is for one port, and may have been forgotten; one that was written in is kept.
  const written = known?.registered_by === PRODUCT.name ? undefined : known;
  if (!server || !(written || server.metadata.registration_endpoint)) return undefined;
  checkServer(server);

  const needed = challenge.scope?.split(" ").filter(Boolean) ?? scopes;
  const offline = textsOf(server.metadata.scopes_supported).filter((name) => name === "offline_access");
  const scope = [...new Set([...needed, ...offline])].join(" ");
  const state = randomSecret();
  const verifier = randomSecret();
  const { url: redirect_uri, answer } = await awaitCallback(ports, state);
  const client = written ?? (await register(server.metadata, redirect_uri, needed.length > 0 ? scope : undefined));
  openBrowser(
    authorizationUrl(server, {
      response_type: "code",
      client_id: client.client_id,
      code_challenge: createHash("sha256").update(verifier).digest("base64url"),
      code_challenge_method: "S256",
      redirect_uri,
      state,
      scope,
      resource,
    }),
  );

  const code = codeOf(await answer, server);
  const fields = { grant_type: "authorization_code", code, code_verifier: verifier, redirect_uri, resource };
  const tokens = await requestAsSavedClient(server, client, fields);
  return { client, token: toSaved(tokens, { issuer: server.address, resource }) };
}
