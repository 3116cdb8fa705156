import { LRUCache } from "lru-cache";
import { BadStatus, fetchIssuerMetadata, fetchJson } from "../../base/fetch-json.js";
import type { JsonObject } from "../../base/json.js";
import { andThen, type MaybePromise } from "../../base/maybe-promise.js";
import { digest } from "../../base/secrets.js";
import { postAsClient } from "../../base/token-request.js";
import type { IntrospectionConfig } from "../../config/schema/issuers.js";
import { audiencesOf, isKeyBound } from "../claims.js";
import { hasAudienceForRoute, outsideIdentity } from "../outside-tokens.js";
import { type Identity, isRefusal, type Provider, type Refusal, type RefusalReason } from "../provider.js";
import type { CacheObserver } from "../token-cache.js";
import type { UserReader } from "../user-reader.js";

const refuse = (reason: RefusalReason, message: string): Refusal => ({ provider: "introspection", reason, message });
const MISSING = refuse("missing_credential", "a bearer token is required");
const INACTIVE = refuse("invalid_token", "the token is not valid");
const UNAVAILABLE = refuse("issuer_unavailable", "the token's issuer cannot be asked now; try again");
const WRONG_AUDIENCE = refuse("wrong_audience", "the token is for another resource");

const MAX_TOKENS = 20_000;
const NBF_TOLERANCE_MS = 10_000;
/** RFC 6750, section 2.1, and no longer than any provider's. */
const TOKEN_SHAPE = /^[\w.~+/-]{1,8192}=*$/;

export interface IntrospectionObserver extends CacheObserver {
  introspected(issuer: string, fault?: Error): void;
}

interface IntrospectionResult {
  readonly outcome: Identity | Refusal;
  readonly audiences?: readonly string[];
}

interface CachedResult extends IntrospectionResult {
  readonly until: number;
}

/** Opaque tokens, which their issuer is asked about. `isOthers` names the tokens that it must never be shown. */
export class IntrospectionProvider implements Provider {
  readonly #config: IntrospectionConfig;
  readonly #users: UserReader;
  readonly #observer: IntrospectionObserver;
  readonly #isOthers: (token: string) => boolean;
  /** Apart from each other, so that strangers' tokens cannot push users' out. */
  readonly #accepted = new LRUCache<string, CachedResult>({ max: MAX_TOKENS });
  readonly #refused = new LRUCache<string, CachedResult>({ max: MAX_TOKENS });
  readonly #inFlight = new Map<string, Promise<IntrospectionResult>>();
  #budget = { second: 0, used: 0 };
  #url: string | undefined;

  constructor(
    config: IntrospectionConfig,
    users: UserReader,
    observer: IntrospectionObserver,
    isOthers: (token: string) => boolean,
  ) {
    this.#config = config;
    this.#users = users;
    this.#observer = observer;
    this.#isOthers = isOthers;
    this.#url = config.url;
  }

  readonly authenticate: Provider["authenticate"] = (presented) => {
    if (presented.token === undefined) return MISSING;
    return andThen(this.#resultFor(presented.token), ({ outcome, audiences = [] }) =>
      isRefusal(outcome) || hasAudienceForRoute(audiences, this.#config.audience, presented) ? outcome : WRONG_AUDIENCE,
    );
  };

  #resultFor(token: string): MaybePromise<IntrospectionResult> {
    const key = digest(token);
    const known = this.#accepted.get(key) ?? this.#refused.get(key);
    const isFresh = known !== undefined && Date.now() < known.until;
    this.#observer.tokenCacheLookup(isFresh);
    if (isFresh) return known;
    if (!TOKEN_SHAPE.test(token) || this.#isOthers(token)) return { outcome: INACTIVE };
    if (!this.#inFlight.has(key)) {
      if (!this.#accepted.has(key) && !this.#hasBudget()) return { outcome: UNAVAILABLE };
      this.#inFlight.set(
        key,
        this.#lookUp(key, token).finally(() => this.#inFlight.delete(key)),
      );
    }
    return this.#inFlight.get(key) as Promise<IntrospectionResult>;
  }

  #hasBudget(): boolean {
    const second = Math.floor(Date.now() / 1000);
    if (this.#budget.second !== second) this.#budget = { second, used: 0 };
    return ++this.#budget.used <= this.#config.maxLookupsPerSecond;
  }

  async #lookUp(key: string, token: string): Promise<IntrospectionResult> {
    const { issuer, cacheSeconds } = this.#config;
    const until = Date.now() + cacheSeconds * 1000;
    let claims: JsonObject;
    try {
      claims = await this.#introspect(token);
      this.#observer.introspected(issuer);
    } catch (fault) {
      this.#observer.introspected(issuer, fault as Error);
      return { outcome: UNAVAILABLE };
    }
    const checked = this.#checkClaims(claims);
    const wasAccepted = this.#accepted.delete(key);
    const outcome = wasAccepted && isRefusal(checked) ? { ...checked, isGenuine: true } : checked;
    const audiences = audiencesOf(claims);
    if (isRefusal(outcome)) this.#refused.set(key, { outcome, until });
    else this.#accepted.set(key, { outcome, audiences, until: Math.min(until, outcome.expiresAt ?? until) });
    return { outcome, audiences };
  }

  async #introspect(token: string): Promise<JsonObject> {
    const { issuer, userinfoWithoutAudienceCheck: userinfo, clientId = "" } = this.#config;
    const name = userinfo ? "userinfo_endpoint" : "introspection_endpoint";
    const url = this.#url ?? (await fetchIssuerMetadata(issuer))[name];
    if (typeof url !== "string") throw new Error(`its metadata has no ${name}`);
    this.#url = url;
    if (!userinfo) return postAsClient(url, { ...this.#config, clientId }, { token, token_type_hint: "access_token" });
    try {
      return { ...(await fetchJson(url, undefined, { authorization: `Bearer ${token}` })), active: true };
    } catch (fault) {
      if (fault instanceof BadStatus && [400, 401, 403].includes(fault.status)) return { active: false };
      throw fault;
    }
  }

  #checkClaims(claims: JsonObject): Identity | Refusal {
    const { active, iss, aud, exp, nbf, token_type = "bearer" } = claims;
    const { issuer, audience } = this.#config;
    // A refresh token is active too.
    const isBearer = /^(bearer|access_token)$/i.test(String(token_type)) && !isKeyBound(claims);
    const isOfIssuer = (iss ?? issuer) === issuer;
    const isNotYetValid = Number(nbf) * 1000 > Date.now() + NBF_TOLERANCE_MS;
    if (active !== true || !isOfIssuer || !isBearer || isNotYetValid) return INACTIVE;
    if (Number(exp) * 1000 <= Date.now()) return refuse("token_expired", "the token has expired");
    if (audience && ![aud].flat().some((each) => audience.includes(each as string)))
      return refuse("wrong_audience", "the token is for another audience");
    return outsideIdentity("introspection", this.#config, claims, this.#users);
  }
}
