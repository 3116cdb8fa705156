import type { OauthAsConfig } from "../config/schema/oauth.js";
import { forwarded } from "../config/schema/providers.js";
import type { Config, ServerAuthConfig } from "../config/schema/root.js";
import { bearerProvider } from "./bearer.js";
import { andThen } from "./eventually.js";
import { forwardedProvider } from "./forwarded.js";
import type { KeyRing } from "./issuer-keys.js";
import { jwtProvider } from "./jwt.js";
import { noneProvider } from "./none.js";
import { oauthAsProvider } from "./oauth-as.js";
import type { OwnTokens } from "./own-tokens.js";
import { CLIENT_SUBJECT_PREFIX, type Identity, isRefusal, type Provider, type Refusal } from "./provider.js";
import type { CacheObserver } from "./token-cache.js";

/** What providers need that outlives a reload. */
export interface ProviderServices {
  readonly keyRing: KeyRing;
  readonly observer: CacheObserver;
}

/** Keeps a user whom another party names from passing for one of the authorization server's clients. */
function withoutClientSubjects(provider: Provider): Provider {
  const check = (outcome: Identity | Refusal): Identity | Refusal =>
    isRefusal(outcome) || !outcome.subject.startsWith(CLIENT_SUBJECT_PREFIX)
      ? outcome
      : {
          provider: outcome.provider,
          reason: "invalid_token",
          message: `a user's name cannot start with "${CLIENT_SUBJECT_PREFIX}"`,
        };
  return { authenticate: (presented) => andThen(provider.authenticate(presented), check) };
}

function createProvider(
  name: ServerAuthConfig["providers"][number],
  { serverAuth: config, store }: Config,
  services: ProviderServices,
  ownTokens: OwnTokens | undefined,
): Provider {
  const ofUsers = (provider: Provider): Provider => (ownTokens ? withoutClientSubjects(provider) : provider);
  switch (name) {
    case "none":
      return noneProvider;
    case "bearer":
      return bearerProvider(config.bearer ?? { tokens: {} });
    case "forwarded":
      return ofUsers(forwardedProvider(config.forwarded ?? forwarded.parse({})));
    case "jwt":
      return ofUsers(jwtProvider(config.jwt?.issuers ?? [], services.keyRing, services.observer));
    case "oauth_as":
      return oauthAsProvider(ownTokens as OwnTokens, store.maxStaleSeconds * 1000, services.observer);
  }
}

/** A provider that could not tell outranks an earlier refusal: a 401 would make the client discard a good token. */
function better(first: Refusal, later: Identity | Refusal): Identity | Refusal {
  return !isRefusal(later) || later.reason.endsWith("_unavailable") ? later : first;
}

/** The configured providers as one. The first to accept wins; when all refuse, the answer is the first one's. */
export function providerChain(config: Config, services: ProviderServices, ownTokens: OwnTokens | undefined): Provider {
  const providers = config.serverAuth.providers.map((name) => createProvider(name, config, services, ownTokens));
  if (providers.length === 0) return noneProvider;
  return providers.reduceRight((rest, provider) => ({
    authenticate: (presented) =>
      andThen(provider.authenticate(presented), (first) =>
        isRefusal(first) ? andThen(rest.authenticate(presented), (later) => better(first, later)) : first,
      ),
  }));
}

/** Reads the user whom a login proxy names at the authorization server. */
export function loginProvider({ trustedUserHeader, trustedGroupsHeader, trustedSourceCidrs }: OauthAsConfig): Provider {
  return withoutClientSubjects(
    forwardedProvider({ header: trustedUserHeader, groups_header: trustedGroupsHeader, trustedSourceCidrs }),
  );
}
