import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Store } from "../store/store.js";
import { readRoles, readScopes } from "./claims.js";
import { OwnKeys } from "./own-keys.js";
import { CLIENT_SUBJECT_PREFIX, type Refusal, type RefusalReason } from "./provider.js";
import { canonicalResource } from "./resource.js";
import type { Verified } from "./token-cache.js";
import type { UserReader } from "./user-reader.js";
import { type Claims, refusalFor } from "./verify-jwt.js";

export const refuseOwn = (reason: RefusalReason, message: string): Refusal => ({
  provider: "oauth_as",
  reason,
  message,
});

const REVOKED = refuseOwn("token_revoked", "the token has been revoked");

export interface OwnToken extends Verified {
  readonly claims: Claims;
  readonly audiences: readonly string[];
}

/** Reads the access tokens that this server issued, for Check and for the server's own endpoints alike. */
export class OwnTokens {
  readonly config: OauthAsConfig;
  readonly keys: OwnKeys;
  readonly store: Store;
  readonly #users: UserReader;

  constructor(config: OauthAsConfig, store: Store, users: UserReader) {
    this.#users = users;
    this.config = config;
    this.keys = new OwnKeys(config);
    this.store = store;
  }

  async read(token: string): Promise<OwnToken | Refusal> {
    let claims: Claims;
    try {
      claims = await this.keys.verify(token);
    } catch (fault) {
      return refusalFor("oauth_as", fault);
    }
    const { sub: subject, jti, sid } = claims;
    if (typeof subject !== "string" || subject === "") return refuseOwn("invalid_token", "the token has no subject");
    const { revocations } = this.store;
    const ids = [jti, sid].filter((id) => typeof id === "string");
    const stillHolds = (): boolean => ids.every((id) => revocations.revokedAt(id) === undefined);
    if (!stillHolds() || this.#isRemovedClient(subject)) return REVOKED;
    return {
      identity: {
        provider: "oauth_as",
        issuer: this.config.issuerUrl,
        subject,
        roles: readRoles(claims, "groups"),
        scopes: readScopes(claims),
        client: typeof claims.client_id === "string" ? claims.client_id : undefined,
        expiresAt: claims.exp * 1000,
        claims: this.#users.keep(claims),
        grantId: typeof sid === "string" ? sid : undefined,
      },
      claims,
      audiences: [claims.aud].flat().flatMap((audience) => canonicalResource(String(audience)) ?? []),
      expiresAt: claims.exp * 1000,
      stillHolds,
    };
  }

  #isRemovedClient(subject: string): boolean {
    if (!subject.startsWith(CLIENT_SUBJECT_PREFIX)) return false;
    return !this.config.clients.some(({ clientId }) => CLIENT_SUBJECT_PREFIX + clientId === subject);
  }
}
