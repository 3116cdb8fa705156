import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Config } from "../config/schema/root.js";
import type { Store } from "../store/store.js";
import type { Principal } from "../store/users.js";
import { isManagementScope, managementScopes } from "./management-scopes.js";
import { CLIENT_SUBJECT_PREFIX, type Identity } from "./provider.js";
import { holdersByTokenId } from "./providers/bearer.js";
import { currentSubject } from "./subjects.js";

/** What a personal token says of itself. */
export interface PersonalTokenClaims extends Principal {
  readonly roles: readonly string[];
  readonly scopes: readonly string[];
  /** The static token that made it, or the client that did. */
  readonly madeBy: string | undefined;
  readonly madeByClient: string | undefined;
}

/** What its owner has now, as far as is known. No `scopes`: they set no limit. */
interface Owner {
  readonly subject: string;
  readonly roles: readonly string[];
  readonly scopes?: readonly string[] | undefined;
}

export type Rights = Pick<Identity, "subject" | "roles" | "scopes" | "heldTo">;

/** Why a personal token has no rights. */
export type NoRightsReason = "source_gone" | "turned_away" | "unconfirmed";

/** Holds a personal token to what made it, and to what its owner was last known to have. */
export class PersonalRights {
  readonly #config: Config;
  readonly #oauthAs: OauthAsConfig;
  readonly #store: Store;
  readonly #expandScopes: (scopes: readonly string[]) => string[];
  readonly #staticHolders: ReadonlyMap<string, Owner>;

  constructor(config: Config, store: Store, expandScopes: (scopes: readonly string[]) => string[]) {
    this.#config = config;
    this.#oauthAs = config.serverAuth.oauthAs as OauthAsConfig;
    this.#store = store;
    this.#expandScopes = expandScopes;
    this.#staticHolders = holdersByTokenId(config.serverAuth.bearer);
  }

  /** Whether the configuration still takes the kind of credential that the owner came with. */
  #trusts(issuer: string): boolean {
    const { providers, jwt, introspection } = this.#config.serverAuth;
    if (issuer === this.#oauthAs.issuerUrl) return true;
    if (issuer === "bearer" || issuer === "forwarded") return providers.includes(issuer);
    if (providers.includes("introspection") && introspection?.issuer === issuer) return true;
    return providers.includes("jwt") && (jwt?.issuers ?? []).some((each) => each.issuer === issuer);
  }

  async #ownerOf(tokenClaims: PersonalTokenClaims): Promise<Owner | NoRightsReason> {
    const { issuer, subject, madeBy } = tokenClaims;
    const { issuerUrl, clients, injectedRoles } = this.#oauthAs;
    if (!this.#trusts(issuer)) return "source_gone";
    if (madeBy !== undefined) {
      const holder = this.#staticHolders.get(madeBy);
      return holder?.subject === subject ? holder : "source_gone";
    }
    const added = issuer === issuerUrl ? injectedRoles : [];
    if (issuer === issuerUrl && subject.startsWith(CLIENT_SUBJECT_PREFIX)) {
      const client = clients.find(({ clientId }) => CLIENT_SUBJECT_PREFIX + clientId === subject);
      return client ? { subject, roles: [...client.roles, ...added], scopes: client.scopes } : "source_gone";
    }
    const user = await this.#store.users.find(tokenClaims);
    if (!user) return { subject, roles: tokenClaims.roles };
    const current = issuer === issuerUrl ? currentSubject(this.#oauthAs, user) : subject;
    if (current === undefined) return "source_gone";
    if (user.status !== "active") return user.status;
    // A subject for which nobody has vouched may be no user at all, as one that the command was given. It keeps its name.
    return user.roles ? { subject: current, roles: [...user.roles, ...added] } : { subject, roles: tokenClaims.roles };
  }

  #within(scopes: readonly string[], owner: Owner, limit: readonly string[] | undefined): readonly string[] {
    if (limit === undefined) return scopes;
    const held = [
      ...this.#expandScopes(limit).filter((scope) => !isManagementScope(scope)),
      ...managementScopes(this.#config, { ...owner, scopes: limit }),
    ];
    return scopes.filter((scope) => held.includes(scope));
  }

  /** Throws when the store cannot be read. */
  async of(tokenClaims: PersonalTokenClaims): Promise<Rights | NoRightsReason> {
    const owner = await this.#ownerOf(tokenClaims);
    if (typeof owner === "string") return owner;
    const clients = tokenClaims.issuer === this.#oauthAs.issuerUrl ? this.#oauthAs.clients : [];
    const maker = clients.find(({ clientId }) => clientId === tokenClaims.madeByClient);
    const ownersScopes = this.#within(tokenClaims.scopes, owner, owner.scopes);
    const scopes = this.#within(ownersScopes, owner, maker?.scopes);
    const roles = tokenClaims.roles.filter((role) => owner.roles.includes(role));
    const areAlike = roles.length === tokenClaims.roles.length && owner.roles.every((role) => roles.includes(role));
    if (areAlike && tokenClaims.madeByClient === undefined) return { subject: owner.subject, roles, scopes };
    // A role can deny as well as allow, so no one list of roles is less than both.
    const heldTo = [{ roles: tokenClaims.roles, client: tokenClaims.madeByClient }, { roles: owner.roles }];
    return { subject: owner.subject, roles, scopes, heldTo };
  }
}
