import { forwarded } from "../config/schema/providers.js";
import type { ServerAuthConfig } from "../config/schema/root.js";
import { bearerProvider } from "./bearer.js";
import { andThen } from "./eventually.js";
import { forwardedProvider } from "./forwarded.js";
import type { KeyRing } from "./issuer-keys.js";
import { jwtProvider } from "./jwt.js";
import { noneProvider } from "./none.js";
import { type Identity, isRefusal, type Provider, type Refusal } from "./provider.js";
import type { CacheObserver } from "./token-cache.js";

/** What providers need that outlives a reload. */
export interface ProviderServices {
  readonly keyRing: KeyRing;
  readonly observer: CacheObserver;
}

function createProvider(
  name: ServerAuthConfig["providers"][number],
  config: ServerAuthConfig,
  services: ProviderServices,
): Provider {
  switch (name) {
    case "none":
      return noneProvider;
    case "bearer":
      return bearerProvider(config.bearer ?? { tokens: {} });
    case "forwarded":
      return forwardedProvider(config.forwarded ?? forwarded.parse({}));
    case "jwt":
      return jwtProvider(config.jwt?.issuers ?? [], services.keyRing, services.observer);
  }
}

/** A provider that could not tell outranks an earlier refusal: a 401 would make the client discard a good token. */
function better(first: Refusal, later: Identity | Refusal): Identity | Refusal {
  return !isRefusal(later) || later.reason === "issuer_unavailable" ? later : first;
}

/** The configured providers as one. The first to accept wins; when all refuse, the answer is the first one's. */
export function providerChain(config: ServerAuthConfig, services: ProviderServices): Provider {
  const providers = config.providers.map((name) => createProvider(name, config, services));
  if (providers.length === 0) return noneProvider;
  return providers.reduceRight((rest, provider) => ({
    authenticate: (presented) =>
      andThen(provider.authenticate(presented), (first) =>
        isRefusal(first) ? andThen(rest.authenticate(presented), (later) => better(first, later)) : first,
      ),
  }));
}
