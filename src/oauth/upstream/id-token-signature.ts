import { compactVerify, createRemoteJWKSet, customFetch } from "jose";
import { outboundFetch } from "../../base/outbound.js";
import { KEY_LIFETIME_MS } from "../../identity/issuer-keys.js";

export type SignatureCheck = (idToken: string) => Promise<void>;

/**
 * Checks the ID tokens that a provider's token endpoint returns. One that fails has the keys fetched again, once.
 * Only the provider can present a token here, so strangers cannot cause fetches, and a new key works at once.
 */
export function signatureCheck(issuer: string, jwksUri: string | undefined, timeoutMs: number): SignatureCheck {
  if (!jwksUri || !(issuer.startsWith("http:") || jwksUri.startsWith("https:"))) {
    return () => Promise.reject(new Error("its metadata has no https jwks_uri"));
  }
  const keys = createRemoteJWKSet(new URL(jwksUri), {
    cacheMaxAge: KEY_LIFETIME_MS,
    cooldownDuration: KEY_LIFETIME_MS,
    timeoutDuration: timeoutMs,
    [customFetch]: (url, options) => outboundFetch(url, options),
  });
  return async (idToken) => {
    const hadKeys = keys.fresh;
    try {
      await compactVerify(idToken, keys);
    } catch (fault) {
      if (!hadKeys) throw fault;
      await keys.reload();
      await compactVerify(idToken, keys);
    }
  };
}
