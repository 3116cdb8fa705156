import { isPlaintextOffLoopback } from "../../base/hosts.js";
import { discoverFromChallenge } from "../../base/oauth-client/challenge.js";
import { authorizationUrl, checkServer, offlineScopes } from "../../base/oauth-client/code-flow.js";
import { type AuthorizationServer, discoverServer, rediscoverServer } from "../../base/oauth-client/discovery.js";
import { readPastedToken } from "../../base/oauth-client/pasted-token.js";
import { randomSecret } from "../../base/secrets.js";
import type { Cookies } from "../../http/cookies.js";
import type { NamedUser } from "../../identity/user-reader.js";
import type { AccountPlace } from "../../store/accounts.js";
import { INTERACTION_SECONDS } from "../authorize/form-token.js";
import type { Issuer } from "../context.js";
import { OauthError } from "../errors.js";
import { isRevokedSince } from "../revoked-since.js";
import { backendClient, redirectUriOf } from "./backend-client.js";
import { type AccountServer, placeAt } from "./connectable.js";
import { disconnectAccounts } from "./disconnect.js";
import { guardedSend, isTrustedAddress } from "./guarded-send.js";
import { openAccount } from "./held-account.js";
import { type AccountSecret, sealAccount, type TokenSource } from "./sealed-account.js";

const STARTS_PER_MINUTE = 30;
const MAX_SCOPES = 100;
const MAX_TOKEN_LENGTH = 8192;

/** All of a server's metadata that an account needs later. */
const KEPT_METADATA = [
  "authorization_response_iss_parameter_supported",
  "token_endpoint_auth_methods_supported",
  "revocation_endpoint",
];

/** A user who is connecting an account. */
export interface Connector extends NamedUser {
  /** When they were last vouched for. */
  readonly since: number;
  /** The offer during /authorize to go back to. Absent: the console. */
  readonly offer?: string | undefined;
}

/** A connection for which the browser is away at the backend's authorization server. */
export interface PendingConnection {
  readonly user: Connector;
  readonly place: AccountPlace;
  readonly source: TokenSource;
  readonly verifier: string;
}

const cookieName = (state: string): string => `connect-${state.slice(0, 12)}`;

/** The state travels in addresses. The other half of the key is in one browser alone. */
const pendingKey = (state: string, browser: string): string => `connect ${JSON.stringify([state, browser])}`;

export async function takePendingConnection({ store, tokens }: Issuer, cookies: Cookies, state: string) {
  const browser = /^[\w-]+$/.test(state) && cookies.get(cookieName(state));
  if (!browser) return undefined;
  cookies.set(cookieName(state), "", 0);
  return tokens.keys.unseal<PendingConnection>("connect", await store.oneTime.take(pendingKey(state, browser)));
}

function withKeptMetadata(server: AuthorizationServer): AuthorizationServer {
  return { ...server, metadata: Object.fromEntries(KEPT_METADATA.map((field) => [field, server.metadata[field]])) };
}

async function discoverSource(issuer: Issuer, backend: AccountServer, earlier?: AccountSecret): Promise<TokenSource> {
  const { url, auth } = backend;
  const send = guardedSend(issuer.config, url, auth.issuer);
  const found = await discoverFromChallenge(url, Object.entries(backend.headers), send);
  const address = auth.issuer ?? found.authorizationServer ?? new URL(url).origin;
  const server = await (auth.issuer ? rediscoverServer : discoverServer)(address, send);
  if (!server) throw new Error(`${address} has no OAuth metadata; for a pasted token, use "user_token"`);
  checkServer(server);
  const login = new URL(String(server.metadata.authorization_endpoint));
  if (isPlaintextOffLoopback(login.href) && !isTrustedAddress(login, url, auth.issuer))
    throw new Error(`the authorization endpoint ${login} is not https`);
  const usual = auth.scopes.length > 0 ? auth.scopes : [...found.scopes, ...offlineScopes(server)];
  const wanted = new Set([...usual, ...(earlier?.missingScopes ?? []), ...(earlier?.source?.scopes ?? [])]);
  const scopes = [...wanted].slice(0, MAX_SCOPES);
  const client = await backendClient(issuer, backend, server, scopes, send);
  // With no resource, a server that a backend has chosen could give it a token that is good at another.
  const resource = found.resource ?? (auth.issuer ? undefined : url);
  return { server, client, configuredIssuer: auth.issuer, resource, scopes };
}

/** Resolves to the address at which the browser logs in to the backend. */
async function startConnection(
  issuer: Issuer,
  cookies: Cookies,
  user: Connector,
  backend: AccountServer,
): Promise<URL> {
  const { snapshot, config, store, tokens } = issuer;
  const quota = { key: `connections ${user.subject}`, limit: STARTS_PER_MINUTE, seconds: 60 };
  const retryAfter = await snapshot.counters.take(quota);
  if (retryAfter > 0) throw new OauthError("too_many_requests", "too many attempts; wait a minute", { retryAfter });
  const place = placeAt(backend, user.subject);
  const earlier = (await openAccount(issuer, place))?.secret;
  const source = await discoverSource(issuer, backend, earlier).catch(({ message: detail }: Error) => {
    const message = `the login at ${backend.name} cannot be started; your administrator finds the cause in the log`;
    throw new OauthError("temporarily_unavailable", message, { detail });
  });
  const state = randomSecret();
  const browser = randomSecret();
  const verifier = randomSecret();
  const pending: PendingConnection = {
    user,
    place,
    verifier,
    source: { ...source, server: withKeptMetadata(source.server) },
  };
  const expiresAt = Date.now() + INTERACTION_SECONDS * 1000;
  await store.oneTime.put(pendingKey(state, browser), tokens.keys.seal("connect", pending), expiresAt);
  cookies.set(cookieName(state), browser, INTERACTION_SECONDS);
  return authorizationUrl(source.server, {
    client_id: source.client.client_id,
    redirect_uri: redirectUriOf(config, backend.name),
    state,
    verifier,
    scope: source.scopes.join(" "),
    resource: source.resource,
  });
}

export async function refuseIfAccessEnded(issuer: Issuer, { subject, since }: Connector): Promise<void> {
  const known = await issuer.store.users.find({ issuer: issuer.config.issuerUrl, subject });
  const isSuspended =
    known && (known.status === "turned_away" || issuer.store.clock.fromLocal(known.suspendedAt) > since);
  if (isSuspended || (await isRevokedSince(issuer, since, { subject })))
    throw new OauthError("access_denied", "your access was revoked after this began; log in again");
}

/** A revocation is recorded before it deletes accounts. So either it finds this one, or the check here finds it. */
export async function storeConnection(
  issuer: Issuer,
  user: Connector,
  place: AccountPlace,
  content: AccountSecret,
): Promise<void> {
  const secret = sealAccount(issuer.tokens.keys, place, content);
  await issuer.store.accounts.connect(place, secret);
  await refuseIfAccessEnded(issuer, user).catch(async (fault) => {
    await disconnectAccounts(issuer, { ...place, secret });
    throw fault;
  });
}

function checkedToken(pasted: string): string {
  if (pasted.length > MAX_TOKEN_LENGTH) throw new OauthError("invalid_request", "that is too long for a token");
  try {
    return readPastedToken(pasted);
  } catch (fault) {
    throw new OauthError("invalid_request", (fault as Error).message);
  }
}

/** What the Connect button does. Resolves to where the browser goes, or to nothing once a pasted token is stored. */
export async function connectAccount(
  issuer: Issuer,
  cookies: Cookies,
  user: Connector,
  backend: AccountServer,
  pasted = "",
): Promise<URL | undefined> {
  await refuseIfAccessEnded(issuer, user);
  if (backend.auth.type === "user_oauth") return startConnection(issuer, cookies, user, backend);
  await storeConnection(issuer, user, placeAt(backend, user.subject), { accessToken: checkedToken(pasted) });
  return undefined;
}
