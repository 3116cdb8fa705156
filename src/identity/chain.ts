import { forwarded } from "../config/schema/providers.js";
import type { ServerAuthConfig } from "../config/schema/root.js";
import { bearerProvider } from "./bearer.js";
import { forwardedProvider } from "./forwarded.js";
import type { KeyRing } from "./issuer-keys.js";
import { jwtProvider } from "./jwt.js";
import { noneProvider } from "./none.js";
import { isRefusal, type Provider, type Refusal } from "./provider.js";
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

/**
 * The configured providers as one. The first to accept wins. When all refuse, the answer is the first one's, unless
 * one could not tell: a 401 then would make the client discard a token that may be good.
 */
export function providerChain(config: ServerAuthConfig, services: ProviderServices): Provider {
  const providers = config.providers.map((name) => createProvider(name, config, services));
  if (providers.length <= 1) return providers[0] ?? noneProvider;
  return {
    async authenticate(presented) {
      const refusals: Refusal[] = [];
      for (const provider of providers) {
        const outcome = await provider.authenticate(presented);
        if (!isRefusal(outcome)) return outcome;
        refusals.push(outcome);
      }
      return refusals.find(({ reason }) => reason === "issuer_unavailable") ?? (refusals[0] as Refusal);
    },
  };
}
