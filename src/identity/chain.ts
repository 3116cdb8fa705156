import { andThen } from "../base/maybe-promise.js";
import { digest } from "../base/secrets.js";
import type { IntrospectionConfig } from "../config/schema/issuers.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import { type ForwardedConfig, forwarded } from "../config/schema/providers.js";
import type { Config, ServerAuthConfig } from "../config/schema/root.js";
import { claimedIssuer } from "./claims.js";
import type { KeyRing } from "./issuer-keys.js";
import type { OwnTokens } from "./own-tokens.js";
import { firstOf, isRefusal, type Provider } from "./provider.js";
import { bearerProvider } from "./providers/bearer.js";
import { forwardedProvider } from "./providers/forwarded.js";
import { type IntrospectionObserver, IntrospectionProvider } from "./providers/introspection.js";
import { jwtProvider, spellingsOf } from "./providers/jwt.js";
import { noneProvider } from "./providers/none.js";
import { oauthAsProvider } from "./providers/oauth-as.js";
import { workloadProvider } from "./providers/workload.js";
import type { ClaimObserver, UserReader } from "./user-reader.js";

export type RecheckResult = "ok" | "refused" | "client_refused" | "unavailable";

export interface UpstreamObserver {
  upstreamRechecked(upstream: string, result: RecheckResult, cause: string): void;
}

/** What providers need that outlives a reload. */
export interface ProviderServices {
  readonly keyRing: KeyRing;
  readonly observer: IntrospectionObserver & ClaimObserver & UpstreamObserver;
}

interface ChainServices extends ProviderServices {
  readonly users: UserReader;
  readonly ownTokens: OwnTokens | undefined;
}

/** Knows the tokens of the other providers, good or not, and wherever those stand in the chain. */
function othersTokens({ bearer, jwt, oauthAs }: ServerAuthConfig): (token: string) => boolean {
  const statics = new Set(Object.keys(bearer?.tokens ?? {}).map(digest));
  const issuers = new Set<unknown>([
    ...(jwt?.issuers ?? []).flatMap(spellingsOf),
    ...(oauthAs ? [oauthAs.issuerUrl] : []),
  ]);
  const isOwnRefreshToken = (token: string): boolean => oauthAs !== undefined && /~[\w-]{43}$/.test(token);
  return (token) => statics.has(digest(token)) || issuers.has(claimedIssuer(token)) || isOwnRefreshToken(token);
}

function createProvider(
  name: ServerAuthConfig["providers"][number],
  { serverAuth: config, store }: Config,
  services: ChainServices,
): Provider {
  switch (name) {
    case "none":
      return noneProvider;
    case "bearer":
      return bearerProvider(config.bearer ?? { tokens: {} });
    case "forwarded":
      return forwardedProvider(config.forwarded ?? forwarded.parse({}), services.users);
    case "jwt":
      return jwtProvider(config.jwt?.issuers ?? [], services);
    case "introspection":
      return new IntrospectionProvider(
        config.introspection as IntrospectionConfig,
        services.users,
        services.observer,
        othersTokens(config),
      );
    case "workload":
      return workloadProvider(config.workload);
    case "oauth_as":
      return oauthAsProvider(services.ownTokens as OwnTokens, store.maxStaleSeconds * 1000, services.observer);
  }
}

/** The headers in which a caller presents a credential. */
function credentialHeaders({ providers, jwt, forwarded: proxy }: ServerAuthConfig): string[] {
  return [
    "authorization",
    ...(providers.includes("jwt") ? (jwt?.issuers ?? []).flatMap(({ header }) => header ?? []) : []),
    ...(providers.includes("forwarded") ? [(proxy ?? forwarded.parse({})).header] : []),
  ];
}

/** The configured providers as one. A request with a credential is judged by that alone, and never as its workload. */
export function providerChain(config: Config, services: ChainServices): Provider {
  const { providers: names } = config.serverAuth;
  const create = (name: (typeof names)[number]): Provider => createProvider(name, config, services);
  const others = names.filter((name) => name !== "workload").map(create);
  const asksWorkload = names.find((name) => name === "workload" || name === "none") === "workload";
  if (!asksWorkload) return others.length === 0 ? noneProvider : firstOf(others);
  if (others.length === 0) return create("workload");

  const headers = credentialHeaders(config.serverAuth);
  const withCredential = firstOf(others);
  const without = firstOf([create("workload"), withCredential]);
  return {
    authenticate(presented) {
      const isWorkloadAlone = presented.workload && !headers.some((name) => presented.headers.has(name));
      return (isWorkloadAlone ? without : withCredential).authenticate(presented);
    },
  };
}

/** Reads the user whom a login proxy names at the authorization server. */
export function loginProvider(
  { trustedUserHeader, trustedGroupsHeader, trustedEmailHeader, trustedSourceCidrs }: OauthAsConfig,
  users: UserReader,
): Provider {
  const headers: ForwardedConfig = {
    header: trustedUserHeader,
    groups_header: trustedGroupsHeader,
    trustedSourceCidrs,
  };
  const named = forwardedProvider(headers, users);
  if (trustedEmailHeader === undefined) return named;
  return {
    authenticate: (presented) =>
      andThen(named.authenticate(presented), (user) => {
        const email = presented.headers.get(trustedEmailHeader)?.trim();
        return isRefusal(user) ? user : { ...user, claims: { email, email_verified: true } };
      }),
  };
}
