import { decodeJwt, errors, type JWTVerifyGetKey } from "jose";
import type { IssuerConfig } from "../config/schema/providers.js";
import { readClaim, readRoles, readScopes } from "./claims.js";
import type { IssuerKeys, KeyRing } from "./issuer-keys.js";
import type { Provider, Refusal, RefusalReason } from "./provider.js";
import { type CacheObserver, TokenCache, type Verified } from "./token-cache.js";
import { PUBLIC_KEY_ALGORITHMS, refusalFor, verifyJwt } from "./verify-jwt.js";

const refuse = (reason: RefusalReason, message: string): Refusal => ({ provider: "jwt", reason, message });
const MISSING = refuse("missing_credential", "a bearer token is required");
const FOREIGN = refuse("invalid_token", "the token is not a JWT of a trusted issuer");
const UNAVAILABLE = refuse("issuer_unavailable", "the keys of the token's issuer cannot be fetched; try again");

/** The issuer that a token claims, unverified. */
export function claimedIssuer(token: string): unknown {
  // An exception costs more than a whole decision, and most junk is stopped here.
  if (!token.startsWith("e")) return undefined;
  try {
    return decodeJwt(token).iss;
  } catch {
    return undefined;
  }
}

async function verify(token: string, config: IssuerConfig, keys: IssuerKeys): Promise<Verified | Refusal> {
  let used = keys.current;
  const lookUp: JWTVerifyGetKey = async (header, jws) => {
    used = keys.current;
    if (!used) throw new errors.JWKSNoMatchingKey();
    return used(header, jws);
  };
  const findKey: JWTVerifyGetKey = async (header, jws) => {
    try {
      return await lookUp(header, jws);
    } catch (fault) {
      if (!(fault instanceof errors.JWKSNoMatchingKey)) throw fault;
      await keys.refreshOnDemand();
      return lookUp(header, jws);
    }
  };
  try {
    const { issuer, audience } = config;
    const claims = await verifyJwt(token, findKey, { issuer, audience, algorithms: PUBLIC_KEY_ALGORITHMS });
    const subject = readClaim(claims, config.subjectClaim);
    if (typeof subject !== "string" || subject === "") {
      return refuse("invalid_token", `the token has no ${config.subjectClaim} claim`);
    }
    const roles = readRoles(claims, config.rolesClaim);
    return {
      identity: {
        provider: "jwt",
        issuer,
        subject: config.subjectPrefix + subject,
        roles,
        scopes: readScopes(claims),
        expiresAt: claims.exp * 1000,
      },
      expiresAt: claims.exp * 1000,
      stillHolds: () => keys.current === used,
    };
  } catch (fault) {
    return fault instanceof errors.JWKSNoMatchingKey && keys.stale ? UNAVAILABLE : refusalFor("jwt", fault);
  }
}

/** Tokens of outside issuers, verified against their published keys. */
export function jwtProvider(configs: readonly IssuerConfig[], keyRing: KeyRing, observer: CacheObserver): Provider {
  const issuers = new Map<unknown, { config: IssuerConfig; keys: IssuerKeys }>(
    configs.map((config) => [config.issuer, { config, keys: keyRing.keysOf(config) }]),
  );
  const cache = new TokenCache(observer);
  return {
    authenticate({ token }) {
      if (token === undefined) return MISSING;
      const known = cache.get(token);
      if (known) return known.identity;
      const issuer = issuers.get(claimedIssuer(token));
      if (!issuer) return FOREIGN;
      return verify(token, issuer.config, issuer.keys).then((outcome) => {
        if ("reason" in outcome) return outcome;
        cache.set(token, outcome);
        return outcome.identity;
      });
    },
  };
}
