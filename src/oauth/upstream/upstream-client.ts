import * as oidc from "openid-client";
import type { JsonObject } from "../../base/json.js";
import { outboundFetch } from "../../base/outbound.js";
import { presetOf } from "../../config/presets.js";
import type { UpstreamConfig } from "../../config/schema/issuers.js";
import { peekClaims } from "../../identity/claims.js";
import { isEmailVerified } from "../../identity/email.js";
import { type SignatureCheck, signatureCheck } from "./id-token-signature.js";
import type { ProviderToken } from "./provider-token.js";
import {
  type ClaimPlace,
  type ClaimSets,
  combineClaims,
  identifies,
  missesRoles,
  needsUserinfo,
  placesOfRoles,
  survivesOutage,
  survivesRefusal,
} from "./user-claims.js";

const USUAL_SCOPES = ["openid", "profile", "email", "offline_access"];
const TIMEOUT_SECONDS = 4;

type Tokens = oidc.TokenEndpointResponse & oidc.TokenEndpointResponseHelpers;

/** What ties the provider's answer to one login. */
export interface LoginChecks {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

/** What is kept of a login at the provider, to ask it about that user later. */
export interface UpstreamLogin {
  readonly name: string;
  /** Absent in a login that an earlier release stored, as are the times. */
  readonly issuer?: string | undefined;
  readonly sub: string;
  readonly refreshToken?: string | undefined;
  /** When the refresh token runs out by itself, where the provider says. */
  readonly refreshUntil?: number | undefined;
  /** When the provider last answered for the user. */
  readonly confirmedAt?: number | undefined;
  /** Where that answer had the user's roles. */
  readonly rolesIn?: readonly ClaimPlace[] | undefined;
  /** Whether the login's client is told the user's email address, which may take a request to userinfo. */
  readonly wantsEmail?: boolean | undefined;
}

/** The outcome of a login. */
interface CompletedLogin {
  readonly claims: JsonObject;
  readonly login: UpstreamLogin;
  readonly access: ProviderToken;
}

/** The outcome of a refresh that the provider has granted. */
export interface RefreshedLogin {
  /** Absent: what was known of the user stands. */
  readonly claims: JsonObject | undefined;
  /** Must be stored in any case, since it may hold a new refresh token. */
  readonly login: UpstreamLogin;
  /** Why the claims could not be had. The login's `confirmedAt` has then not moved. */
  readonly fault?: Error;
  readonly access: ProviderToken;
}

interface DiscoveredProvider {
  readonly client: oidc.Configuration;
  readonly checkSignature: SignatureCheck;
}

type StatusFault = { status?: number; cause?: { status?: number } };

/** Userinfo refuses an access token that is for another API, and that is no outage. */
const refusesToken = (fault: StatusFault): boolean => [401, 403].includes(fault.status ?? fault.cause?.status ?? 0);

/** The login as the provider's latest answer leaves it. */
function withNewTokens(login: UpstreamLogin, { issuer }: UpstreamConfig, tokens: Tokens): UpstreamLogin {
  const seconds = Number(tokens.refresh_expires_in ?? tokens.refresh_token_expires_in);
  const stated = seconds > 0 ? Date.now() + seconds * 1000 : undefined;
  return {
    ...login,
    issuer,
    refreshToken: tokens.refresh_token ?? login.refreshToken,
    // Keycloak says 0 of a token that never runs out, and also of one that is in its last second.
    refreshUntil: seconds <= 0 ? login.refreshUntil : stated,
  };
}

function providerTokenOf(client: oidc.Configuration, login: UpstreamLogin, tokens: Tokens): ProviderToken {
  const { access_token: token, expires_in: seconds } = tokens;
  const exp = peekClaims(token)?.exp;
  const ends: number[] = [];
  if (seconds) ends.push(Date.now() + seconds * 1000);
  if (typeof exp === "number") ends.push(exp * 1000);
  return {
    token,
    endpoint: String(client.serverMetadata().token_endpoint),
    expiresAt: ends.length > 0 ? Math.min(...ends) : undefined,
    isRenewable: login.refreshToken !== undefined,
  };
}

function confirmLogin(
  login: UpstreamLogin,
  config: UpstreamConfig,
  claimSets: ClaimSets,
): { claims: JsonObject; login: UpstreamLogin } {
  return {
    claims: combineClaims(config, claimSets),
    login: { ...login, confirmedAt: Date.now(), rolesIn: placesOfRoles(config, claimSets) },
  };
}

function clientAuthFor(server: oidc.ServerMetadata, clientSecret: string | undefined): oidc.ClientAuth {
  if (!clientSecret) return oidc.None();
  const inBody = server.token_endpoint_auth_methods_supported?.includes("client_secret_post");
  return inBody ? oidc.ClientSecretPost(clientSecret) : oidc.ClientSecretBasic(clientSecret);
}

async function discoverProvider({ issuer, clientId, clientSecret }: UpstreamConfig): Promise<DiscoveredProvider> {
  const authenticate: oidc.ClientAuth = (server, ...rest) => clientAuthFor(server, clientSecret)(server, ...rest);
  const execute = issuer.startsWith("http:") ? [oidc.allowInsecureRequests] : [];
  const client = await oidc.discovery(new URL(issuer), clientId, undefined, authenticate, {
    execute,
    timeout: TIMEOUT_SECONDS,
    [oidc.customFetch]: (url, options) => outboundFetch(url, options as RequestInit),
  });
  return { client, checkSignature: signatureCheck(issuer, client.serverMetadata().jwks_uri, TIMEOUT_SECONDS * 1000) };
}

const discoveries = new WeakMap<UpstreamConfig, Promise<DiscoveredProvider>>();

/** The OpenID Connect client for one upstream provider. All that is sent to it comes from the configuration, never from a client's request. */
export class UpstreamClient {
  readonly config: UpstreamConfig;
  readonly #canRolesDeny: boolean;

  constructor(config: UpstreamConfig, canRolesDeny = true) {
    this.config = config;
    this.#canRolesDeny = canRolesDeny;
  }

  #discover(): Promise<DiscoveredProvider> {
    const discovery = discoveries.get(this.config) ?? discoverProvider(this.config);
    discoveries.set(this.config, discovery);
    discovery.catch(() => discoveries.delete(this.config));
    return discovery;
  }

  async loginUrl(redirect_uri: string, { state, nonce, verifier }: LoginChecks): Promise<string> {
    const { client } = await this.#discover();
    const preset = presetOf(this.config);
    const supported = client.serverMetadata().scopes_supported;
    const usual = [...USUAL_SCOPES, ...(preset.scopes ?? [])]
      .filter((scope) => !preset.withoutScopes?.includes(scope))
      .filter((scope) => supported?.includes(scope) ?? true);
    const scopes = [...new Set(["openid", ...(this.config.scopes ?? usual)])];
    // OpenID Connect Core, section 11. The providers that have a preset do without, and some would then ask an admin.
    const prompt = scopes.includes("offline_access") && !this.config.preset ? { prompt: "consent" } : undefined;
    const pkce = { code_challenge: await oidc.calculatePKCECodeChallenge(verifier), code_challenge_method: "S256" };
    const extra = Object.entries({ ...prompt, ...preset.parameters, ...this.config.parameters }).filter(
      ([, value]) => value !== "",
    );
    return oidc.buildAuthorizationUrl(client, {
      ...Object.fromEntries(extra),
      redirect_uri,
      scope: scopes.join(" "),
      state,
      nonce,
      ...pkce,
    }).href;
  }

  /** Checks the provider's answer, at `callback`, against the login that it must belong to. */
  async completeLogin(
    callback: URL,
    { state, nonce, verifier }: LoginChecks,
    wantsEmail = false,
  ): Promise<CompletedLogin> {
    const { client } = await this.#discover();
    const { config } = this;
    const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier, idTokenExpected: true };
    const tokens = await oidc.authorizationCodeGrant(client, callback, checks);
    const login = withNewTokens({ name: config.name, sub: String(tokens.claims()?.sub), wantsEmail }, config, tokens);
    const { claimSets, userinfoFault, isRefused } = await this.#claimSets(tokens, login);
    const canRolesDeny = this.#canRolesDeny;
    if (userinfoFault && !survivesOutage(config, claimSets, canRolesDeny)) throw userinfoFault;
    const sendsVerdicts = client.serverMetadata().claims_supported?.includes("email_verified") === true;
    if (isRefused && !survivesRefusal(config, claimSets, { canRolesDeny, sendsVerdicts }))
      throw new Error("userinfo refused the access token, and no token has the user's roles or email_verified");
    return { ...confirmLogin(login, config, claimSets), access: providerTokenOf(client, login, tokens) };
  }

  /** Refreshes a login, and reads the user's claims again. "ended": the provider has ended the login. Throws if it gives no tokens for another reason. */
  async refresh(login: UpstreamLogin): Promise<RefreshedLogin | "ended"> {
    const { client } = await this.#discover();
    let tokens: Tokens;
    try {
      tokens = await oidc.refreshTokenGrant(client, login.refreshToken ?? "");
    } catch (fault) {
      if (fault instanceof oidc.ResponseBodyError && fault.error === "invalid_grant") return "ended";
      throw fault;
    }
    if ((tokens.claims()?.sub ?? login.sub) !== login.sub) return "ended";
    // The old refresh token may be spent by now, so the new one is kept whatever else fails.
    const next = withNewTokens(login, this.config, tokens);
    const access = providerTokenOf(client, next, tokens);
    const read = await this.#rereadClaims(next, tokens).catch((fault) => ({ claims: undefined, login: next, fault }));
    return { ...read, access };
  }

  /** Throws where the provider has not said enough to replace what is known of the user. */
  async #rereadClaims(login: UpstreamLogin, tokens: Tokens): Promise<Omit<RefreshedLogin, "access">> {
    const { config } = this;
    const { claimSets, userinfoFault } = await this.#claimSets(tokens, login);
    const claims = combineClaims(config, claimSets);
    const before = login.rolesIn ?? [];
    const now = placesOfRoles(config, claimSets);
    const isSilent = !claimSets.idToken && !claimSets.userinfo;
    if (isSilent && !userinfoFault && config.rolesClaim.length === 0 && !config.allowedDomains) {
      return { claims: undefined, login: { ...login, confirmedAt: Date.now() } };
    }
    const hasUnseenRoles = config.rolesClaim.length > 0 && before.length === 0 && now.length === 0;
    const isPartial = (isSilent || userinfoFault) && (hasUnseenRoles || !identifies(config, claims));
    if (isPartial || missesRoles(config, claimSets, before)) {
      throw userinfoFault ?? new Error("it renewed the login, but did not say what the user's claims are now");
    }
    return confirmLogin(login, config, claimSets);
  }

  async #claimSets(
    tokens: Tokens,
    { sub, wantsEmail }: UpstreamLogin,
  ): Promise<{ claimSets: ClaimSets; userinfoFault?: Error; isRefused?: boolean }> {
    const { client, checkSignature } = await this.#discover();
    if (tokens.id_token) await checkSignature(tokens.id_token);
    // It came straight from the token endpoint, so it needs no signature check.
    const access = peekClaims(tokens.access_token);
    const isOwn = access?.iss === this.config.issuer && access.sub === sub;
    const claimSets = { idToken: tokens.claims(), accessToken: isOwn ? access : undefined };
    const hasEmail = claimSets.idToken?.email !== undefined && isEmailVerified(claimSets.idToken) !== undefined;
    const isWanted = needsUserinfo(this.config, claimSets.idToken) || (wantsEmail && !hasEmail);
    if (!client.serverMetadata().userinfo_endpoint || !isWanted) return { claimSets };
    try {
      return { claimSets: { ...claimSets, userinfo: await oidc.fetchUserInfo(client, tokens.access_token, sub) } };
    } catch (fault) {
      return refusesToken(fault as StatusFault)
        ? { claimSets, isRefused: true }
        : { claimSets: claimSets, userinfoFault: fault as Error };
    }
  }
}

export function describeUpstreamFault({
  message,
  cause,
  error,
  error_description,
}: Error & { error?: string; error_description?: string }): string {
  return [message, error, error_description, cause instanceof Error && cause.message]
    .filter(Boolean)
    .join(": ")
    .slice(0, 500);
}
