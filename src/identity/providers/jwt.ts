import { decodeProtectedHeader } from "jose/decode/protected_header";
import { andThen, type MaybePromise } from "../../base/maybe-promise.js";
import { presetOf } from "../../config/presets.js";
import type { IssuerConfig } from "../../config/schema/issuers.js";
import { audiencesOf, claimedIssuer, isKeyBound } from "../claims.js";
import { type IssuerKeys, type KeyRing, KeysUnavailable } from "../issuer-keys.js";
import { hasAudienceForRoute, outsideIdentity } from "../outside-tokens.js";
import { ID_JAG_TYPE } from "../own-keys.js";
import {
  firstOf,
  type Identity,
  type PresentedCredentials,
  type Provider,
  type Refusal,
  type RefusalReason,
} from "../provider.js";
import { type CacheObserver, TokenCache, type VerifiedToken } from "../token-cache.js";
import type { UserReader } from "../user-reader.js";
import { refusalFor } from "../verify-jwt.js";

const refuse = (reason: RefusalReason, message: string): Refusal => ({ provider: "jwt", reason, message });
const UNKNOWN_ISSUER = refuse("invalid_token", "the token is not a JWT of a trusted issuer");
const UNAVAILABLE = refuse("issuer_unavailable", "the keys of the token's issuer cannot be fetched; try again");
const WRONG_AUDIENCE = refuse("wrong_audience", "the token is for another resource");

interface OutsideToken extends VerifiedToken {
  readonly audiences: readonly string[];
  readonly config: IssuerConfig;
}

/** A token is verified once, but held against the route of each request. */
function admit({ identity, audiences, config }: OutsideToken, presented: PresentedCredentials): Identity | Refusal {
  return hasAudienceForRoute(audiences, config.audience, presented) ? identity : WRONG_AUDIENCE;
}

export const spellingsOf = (config: IssuerConfig): string[] =>
  presetOf(config).issuers?.(config.issuer) ?? [config.issuer];

export interface JwtServices {
  readonly keyRing: KeyRing;
  readonly observer: CacheObserver;
  readonly users: UserReader;
}

async function verify(
  token: string,
  config: IssuerConfig,
  keys: IssuerKeys,
  users: UserReader,
): Promise<OutsideToken | Refusal> {
  try {
    const { claims, isStillValid } = await keys.verify(token, {
      issuer: spellingsOf(config),
      audience: config.audience,
    });
    const isOtherKind = Object.entries(presetOf(config).marks ?? {}).some(([claim, value]) => claims[claim] !== value);
    const isGrant = String(decodeProtectedHeader(token).typ).toLowerCase().endsWith(ID_JAG_TYPE);
    if (isOtherKind || isGrant) return refuse("invalid_token", "the token is not an access token");
    if (isKeyBound(claims)) return refuse("invalid_token", "the token is bound to a key, and is no bearer token");
    const identity = outsideIdentity("jwt", config, claims, users);
    if ("reason" in identity) return identity;
    return { identity, expiresAt: claims.exp * 1000, isStillValid, audiences: audiencesOf(claims), config };
  } catch (fault) {
    return fault instanceof KeysUnavailable ? UNAVAILABLE : refusalFor("jwt", fault);
  }
}

/** The issuers whose tokens come in one header. Each header has its own cache, so a token works only in its own. */
function headerProvider(
  header: string | undefined,
  configs: readonly IssuerConfig[],
  { keyRing, observer, users }: JwtServices,
): Provider {
  const issuers = new Map<unknown, { config: IssuerConfig; keys: IssuerKeys }>(
    configs.flatMap((config) =>
      spellingsOf(config).map((issuer) => [issuer, { config, keys: keyRing.keysOf(config) }] as const),
    ),
  );
  const missing = refuse(
    "missing_credential",
    header ? `the ${header} header is required` : "a bearer token is required",
  );
  const cache = new TokenCache<OutsideToken>(observer);
  return {
    authenticate(presented): MaybePromise<Identity | Refusal> {
      const token = header ? presented.headers.get(header) : presented.token;
      if (!token) return missing;
      const known = cache.get(token);
      if (known) return admit(known, presented);
      const issuer = issuers.get(claimedIssuer(token));
      if (!issuer) return UNKNOWN_ISSUER;
      return andThen(verify(token, issuer.config, issuer.keys, users), (outcome) => {
        if ("reason" in outcome) return outcome;
        cache.set(token, outcome);
        return admit(outcome, presented);
      });
    },
  };
}

/** Tokens of outside issuers, verified against their published keys. */
export function jwtProvider(configs: readonly IssuerConfig[], services: JwtServices): Provider {
  const headers = [...new Set(configs.map(({ header }) => header))];
  return firstOf(
    headers.map((header) =>
      headerProvider(
        header,
        configs.filter((config) => config.header === header),
        services,
      ),
    ),
  );
}
