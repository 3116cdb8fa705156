import { claimedIssuer } from "../claims.js";
import { type OwnToken, type OwnTokens, refuseOwn, STORE_UNAVAILABLE } from "../own-tokens.js";
import type { Identity, PresentedCredentials, Provider, Refusal } from "../provider.js";
import { type CacheObserver, TokenCache } from "../token-cache.js";

const MISSING = refuseOwn("missing_credential", "a bearer token is required");
const UNKNOWN_ISSUER = refuseOwn("invalid_token", "the token was not issued by this server");
const WRONG_AUDIENCE = refuseOwn("wrong_audience", "the token is for another resource");

type CachedToken = Omit<OwnToken, "claims">;

/** Tokens of the built-in authorization server. It refuses all once revocations have not synced for `maxStaleMs`. */
export function oauthAsProvider(tokens: OwnTokens, maxStaleMs: number, observer: CacheObserver): Provider {
  const cache = new TokenCache<CachedToken>(observer);
  const admit = ({ identity, audiences }: CachedToken, { resources }: PresentedCredentials): Identity | Refusal => {
    if (!audiences.some((audience) => resources.includes(audience))) return WRONG_AUDIENCE;
    return performance.now() - tokens.store.revocations.syncedAt > maxStaleMs ? STORE_UNAVAILABLE : identity;
  };
  return {
    authenticate(presented) {
      const { token } = presented;
      if (token === undefined) return MISSING;
      const known = cache.get(token);
      if (known) return admit(known, presented);
      if (claimedIssuer(token) !== tokens.config.issuerUrl) return UNKNOWN_ISSUER;
      return tokens.read(token).then((outcome) => {
        if ("reason" in outcome) return outcome;
        const { identity, audiences, expiresAt, isStillValid } = outcome;
        cache.set(token, { identity, audiences, expiresAt, isStillValid });
        return admit(outcome, presented);
      });
    },
  };
}
