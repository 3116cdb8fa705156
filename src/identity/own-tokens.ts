import { decodeProtectedHeader } from "jose/decode/protected_header";
import { canonicalResource } from "../base/canonical-resource.js";
import { digest } from "../base/secrets.js";
import { type OauthAsConfig, PERSONAL_CLIENT } from "../config/schema/oauth.js";
import type { Store } from "../store/store.js";
import { clientKey, EVERYONE_KEY, ownerKey, PERSONAL_CACHE_MS, subjectKey } from "../store/tables.js";
import { readRoles, readScopes } from "./claims.js";
import { issuerOfSubject, unsealSourceCredential } from "./exchanged-tokens.js";
import { isManagementScope } from "./management-scopes.js";
import { OwnKeys } from "./own-keys.js";
import type { NoRightsReason, PersonalRights, PersonalTokenClaims, Rights } from "./personal-token-rights.js";
import { CLIENT_SUBJECT_PREFIX, type Identity, type Refusal, type RefusalReason } from "./provider.js";
import type { VerifiedToken } from "./token-cache.js";
import type { UserReader } from "./user-reader.js";
import { type Claims, refusalFor } from "./verify-jwt.js";

export const refuseOwn = (reason: RefusalReason, message: string): Refusal => ({
  provider: "oauth_as",
  reason,
  message,
});

const RECORD_USE_MS = 60_000;
/** The owners of personal tokens who bring no claims of another issuer. */
const CLAIMLESS: readonly unknown[] = [undefined, "bearer", "forwarded"];

export const STORE_UNAVAILABLE = refuseOwn(
  "store_unavailable",
  "it cannot be told whether the token was revoked; try again",
);
const REVOKED = refuseOwn("token_revoked", "the token has been revoked");
const REFUSALS: Readonly<Record<NoRightsReason, Refusal>> = {
  source_gone: REVOKED,
  turned_away: refuseOwn(
    "token_revoked",
    "the owner's login at the identity provider has ended; the owner must log in again",
  ),
  unconfirmed: refuseOwn(
    "issuer_unavailable",
    "the identity provider has not confirmed the token's owner for too long",
  ),
};

export interface OwnToken extends VerifiedToken {
  readonly claims: Claims;
  readonly audiences: readonly string[];
}

const text = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);

/** Reads the access tokens that this server issued, for Check and for the server's own endpoints alike. */
export class OwnTokens {
  readonly config: OauthAsConfig;
  readonly keys: OwnKeys;
  readonly store: Store;
  readonly #users: UserReader;
  readonly #personalRights: PersonalRights;
  readonly #clientIds: ReadonlySet<string>;

  constructor(config: OauthAsConfig, store: Store, users: UserReader, personalRights: PersonalRights) {
    this.#personalRights = personalRights;
    this.#users = users;
    this.#clientIds = new Set(config.clients.map(({ clientId }) => clientId));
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
    const { sub: subject, jti, sid, iat = 0, exp, client_id, mcp_server_id } = claims;
    const isPersonal = client_id === PERSONAL_CLIENT;
    if (typeof subject !== "string" || subject === "" || (exp === undefined && !isPersonal)) {
      return refuseOwn("invalid_token", "the token has no subject or no expiry");
    }
    const audiences = [claims.aud].flat().flatMap((audience) => canonicalResource(String(audience)) ?? []);
    const scopes = readScopes(claims);
    const identity: Identity = {
      provider: "oauth_as",
      issuer: issuerOfSubject(claims) ?? this.config.issuerUrl,
      subject,
      roles: readRoles(claims, "groups"),
      person: text(claims.person),
      scopes,
      client: text(client_id),
      expiresAt: isPersonal ? undefined : exp * 1000,
      claims: this.#users.keep(claims),
      grantId: text(sid),
      server: text(mcp_server_id),
      audiences: scopes.some(isManagementScope) ? audiences : undefined,
      issued: {
        id: text(jti),
        at: iat * 1000,
        keyId: decodeProtectedHeader(token).kid,
        isExchanged: claims.act ? true : undefined,
      },
    };
    if (isPersonal) return this.#readPersonal(token, { identity, claims, audiences });
    const held =
      typeof claims.grounds === "string" ? await this.#checkSourceCredential(identity, claims.grounds) : identity;
    if ("reason" in held) return held;
    if (!this.#isUnrevoked(held)) return REVOKED;
    return { identity: held, claims, audiences, expiresAt: exp * 1000, isStillValid: this.#validityOf(held) };
  }

  #isUnrevoked(identity: Identity): boolean {
    return !this.isWithdrawn(identity) && !this.#isRevoked(identity.issued?.id);
  }

  /** Made apart from `read`, since a closure that was made there would keep the claims in the cache. */
  #validityOf(identity: Identity): () => boolean {
    return () => this.#isUnrevoked(identity) && !this.hasOwnerChanged(identity);
  }

  /** A token that was exchanged for a personal or static one is good only while that one would be. */
  async #checkSourceCredential(identity: Identity, sealed: string): Promise<Identity | Refusal> {
    const source = unsealSourceCredential(this.keys, sealed);
    if (!source) return REVOKED;
    const { subject, madeBy, madeByClient } = source;
    const owner = { subject, asOf: this.store.revocations.latest };
    const tokenClaims = { issuer: identity.issuer, subject, roles: identity.roles, scopes: [], madeBy, madeByClient };
    const rights = await this.#rightsOf(tokenClaims);
    if ("reason" in rights) return rights;
    return { ...identity, issued: { at: 0, ...identity.issued, madeBy, madeByClient, owner } };
  }

  async #readPersonal(
    token: string,
    { identity: written, claims, audiences }: Pick<OwnToken, "identity" | "claims" | "audiences">,
  ): Promise<OwnToken | Refusal> {
    const { subject, roles, scopes = [] } = written;
    const issuer = text(claims.owner_iss) || written.issuer;
    const makers = { madeBy: text(claims.made_by), madeByClient: text(claims.made_by_client) };
    const owner = { subject, asOf: this.store.revocations.latest };
    const until = claims.exp === undefined ? undefined : claims.exp * 1000;
    const hasRecord = await this.#watchRecord(token);
    if (typeof hasRecord === "object") return hasRecord;
    const rights = await this.#rightsOf({ issuer, subject, roles, scopes, ...makers });
    if ("reason" in rights) return rights;
    const identity: Identity = {
      ...written,
      ...rights,
      issuer,
      // A condition that denies an outside issuer's user by a claim must deny that user's personal token too.
      claims: CLAIMLESS.includes(claims.owner_iss) ? written.claims : null,
      tokenId: text(claims.jti),
      issued: { at: 0, ...written.issued, ...makers, until, owner },
    };
    if (this.isWithdrawn(identity)) return REVOKED;
    return {
      identity,
      claims: { ...claims, sub: rights.subject, groups: rights.roles, scope: rights.scopes?.join(" ") || undefined },
      audiences,
      expiresAt: Math.min(until ?? Number.POSITIVE_INFINITY, Date.now() + PERSONAL_CACHE_MS),
      isStillValid: () => !this.isWithdrawn(identity) && !this.hasOwnerChanged(identity) && hasRecord(),
    };
  }

  async #rightsOf(tokenClaims: PersonalTokenClaims): Promise<Rights | Refusal> {
    const rights = await this.#personalRights.of(tokenClaims).catch(() => STORE_UNAVAILABLE);
    return typeof rights === "string" ? REFUSALS[rights] : rights;
  }

  #isRevoked(id: string | undefined): boolean {
    return id !== undefined && this.store.revocations.revokedAt(id) !== undefined;
  }

  /** Whether what the token comes from has been revoked, or has left the configuration. */
  isWithdrawn({ issuer, subject, client = "", grantId, tokenId, issued }: Identity): boolean {
    const { revocations, configuredClients } = this.store;
    const isRemoved = (id: string): boolean => !this.#clientIds.has(id) && configuredClients.has(id);
    if (issuer === this.config.issuerUrl && isRemoved(issued?.madeByClient ?? client)) return true;
    const isClient = subject.startsWith(CLIENT_SUBJECT_PREFIX);
    if (isClient && !this.#clientIds.has(subject.slice(CLIENT_SUBJECT_PREFIX.length))) return true;
    const isRevokedWith = (key: string): boolean => (revocations.revokedAt(key) ?? -1) >= (issued?.at ?? 0);
    if (issued?.isExchanged && isRevokedWith(clientKey(client))) return true;
    // A token with no login and no record, as one from an ID-JAG, is revoked with its subject or its client.
    if (grantId === undefined && tokenId === undefined)
      return isRevokedWith(subjectKey(subject)) || isRevokedWith(clientKey(client));
    if (this.#isRevoked(grantId ?? tokenId)) return true;
    // So is one whose record the store has lost. One of the same second may be of a later login.
    const isRevokedLater = (key: string): boolean =>
      issued !== undefined && (revocations.revokedAt(key) ?? -1) >= issued.at + 1000;
    if (issuer !== this.config.issuerUrl) return isRevokedLater(EVERYONE_KEY);
    return isRevokedLater(subjectKey(subject)) || isRevokedLater(clientKey(client));
  }

  /** Whether a personal token's owner has changed roles or status since the token was read. */
  hasOwnerChanged({ issuer, issued }: Identity): boolean {
    const owner = issued?.owner;
    return owner !== undefined && this.store.revocations.isAfter(ownerKey({ issuer, ...owner }), owner.asOf);
  }

  /** A test of whether a personal token's record is still there. It records the use now and then, in the background. */
  async #watchRecord(token: string): Promise<(() => boolean) | Refusal> {
    const use = (): Promise<boolean | undefined> => this.store.personalTokens.use(digest(token)).catch(() => undefined);
    let exists = await use();
    let usedAt = Date.now();
    if (exists === undefined) return STORE_UNAVAILABLE;
    if (!exists) return REVOKED;
    return () => {
      if (Date.now() - usedAt >= RECORD_USE_MS) {
        usedAt = Date.now();
        void use().then((found) => {
          exists = found ?? exists;
        });
      }
      return exists === true;
    };
  }
}
