import type { JWTPayload, JWTVerifyGetKey, JWTVerifyOptions } from "jose";
import * as errors from "jose/errors";
import { jwtVerify } from "jose/jwt/verify";
import type { Refusal } from "./provider.js";

export const PUBLIC_KEY_ALGORITHMS = ["RS", "PS", "ES"]
  .flatMap((family) => [`${family}256`, `${family}384`, `${family}512`])
  .concat("EdDSA", "Ed25519");

/** An issuer's clock may run ahead of ours, which would fail a fresh token's `nbf`. `exp` gets no such grace. */
const NBF_TOLERANCE_SECONDS = 10;

export type Claims = JWTPayload & { readonly exp: number };

/** Verifies a JWT that must expire, unless `checks` requires other claims. Where it names no key, each key that could be meant is tried. */
export async function verifyJwt(token: string, keys: JWTVerifyGetKey, checks: JWTVerifyOptions): Promise<Claims> {
  const options = { requiredClaims: ["exp"], ...checks, clockTolerance: NBF_TOLERANCE_SECONDS };
  const { payload } = await jwtVerify<Claims>(token, keys, options).catch(async (fault) => {
    if (!(fault instanceof errors.JWKSMultipleMatchingKeys)) throw fault;
    for await (const key of fault) {
      try {
        return await jwtVerify<Claims>(token, key, options);
      } catch (next) {
        if (!(next instanceof errors.JWSSignatureVerificationFailed)) throw next;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  });
  if (payload.exp * 1000 <= Date.now()) throw new errors.JWTExpired("expired", payload, "exp");
  return payload;
}

/** What the client is told of a token that `verifyJwt` threw for. */
export function refusalFor(provider: string, fault: unknown): Refusal {
  if (fault instanceof errors.JWTExpired)
    return { provider, reason: "token_expired", message: "the token has expired" };
  if (!(fault instanceof errors.JWTClaimValidationFailed)) {
    return { provider, reason: "invalid_token", message: "the token is not valid" };
  }
  if (fault.claim === "aud")
    return { provider, reason: "wrong_audience", message: "the token is for another audience" };
  return {
    provider,
    reason: "invalid_token",
    message: `the token's ${fault.claim} claim is missing or not acceptable`,
  };
}
