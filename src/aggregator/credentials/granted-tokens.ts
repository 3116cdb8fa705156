import { requestToken } from "../../base/token-request.js";
import type { GrantAuth } from "../../config/schema/backend-auth.js";
import { ACCESS_TOKEN_TYPE, JWT_BEARER, TOKEN_EXCHANGE } from "../../config/schema/oauth.js";
import { sourceRevocationId } from "../../identity/exchanged-tokens.js";
import { ID_JAG_TYPE } from "../../identity/own-keys.js";
import type { Access } from "../access.js";
import type { GrantedToken, TokenIssuer } from "./token-issuer.js";

const DEFAULT_SECONDS = 300;
/** A token is renewed after nine tenths of its life. */
const RENEW_AFTER_MS_PER_SECOND = 900;
/** How much of a token in an error's text counts as a quotation of it. */
const QUOTED_LENGTH = 16;

/** What an outside endpoint is shown of the caller, in exchange for its token. */
async function subjectToken(
  issuer: TokenIssuer,
  { clientId }: GrantAuth,
  tokenUrl: string,
  access: Access,
): Promise<string> {
  const { caller, grounds, token } = access;
  // Any other token would be a key to this server, in the hands of one that has no use for it.
  const hasOwnHeader = grounds.settings.jwt?.issuers.some((each) => each.issuer === caller.issuer && each.header);
  const isOutside = (caller.provider === "jwt" && !hasOwnHeader) || caller.provider === "introspection";
  if (isOutside && token) return token;
  const providerToken = await issuer.providerToken(access, tokenUrl);
  return providerToken ?? issuer.signAssertion(access, { aud: tokenUrl, client_id: clientId });
}

async function grantFields(
  issuer: TokenIssuer,
  auth: GrantAuth,
  tokenUrl: string,
  resource: string,
  access: Access,
): Promise<Record<string, string>> {
  if (auth.type === "client_credentials") return { grant_type: auth.type };
  if (auth.type === "federation") {
    const claims = { aud: auth.issuer, client_id: auth.clientId, resource, scope: auth.scopes.join(" ") || undefined };
    return { grant_type: JWT_BEARER, assertion: await issuer.signAssertion(access, claims, ID_JAG_TYPE) };
  }
  const subject_token = await subjectToken(issuer, auth, tokenUrl, access);
  return { grant_type: TOKEN_EXCHANGE, subject_token, subject_token_type: ACCESS_TOKEN_TYPE };
}

/** Asks an outside endpoint. What that was shown of the user must reach neither the backend nor a log. */
async function requestOutside(
  issuer: TokenIssuer,
  auth: GrantAuth,
  tokenUrl: string,
  resource: string,
  access: Access,
): Promise<GrantedToken> {
  const { audience, scopes } = auth;
  // Some servers refuse `resource` where they take `audience`, so the first is sent unasked only without the second.
  const target = { audience, resource: audience ? auth.resource : resource, scope: scopes.join(" ") };
  const fields = await grantFields(issuer, auth, tokenUrl, resource, access);
  const shown = fields.subject_token ?? fields.assertion;
  const granted = await requestToken(tokenUrl, auth, { ...fields, ...target }).catch((fault: Error) => {
    // The message is cut short, so it may hold only the start of a token that the endpoint quotes.
    const at = shown ? fault.message.indexOf(shown.slice(0, QUOTED_LENGTH)) : -1;
    throw at === -1 ? fault : new Error(`${fault.message.slice(0, at)}[the token]`);
  });
  if (granted.access_token === shown) {
    throw new Error("the token endpoint gave the caller's own token back");
  }
  return granted;
}

interface CachedToken {
  readonly token: string;
  readonly renewAt: number;
}

/** The tokens of a backend's `auth`, for one backend session, and so for one user where they are the user's. */
export class GrantedTokens {
  readonly #auth: GrantAuth;
  readonly #issuer: TokenIssuer;
  readonly #resource: string;
  readonly #access: () => Access | undefined;
  /** By the login or personal token that they were exchanged for, since each ends with its own. */
  readonly #cached = new Map<string | undefined, CachedToken>();
  readonly #fetching = new Map<string | undefined, Promise<string>>();

  constructor(auth: GrantAuth, url: string, issuer: TokenIssuer, access: () => Access | undefined) {
    this.#auth = auth;
    this.#resource = auth.resource ?? url;
    this.#issuer = issuer;
    this.#access = access;
  }

  async get(rejected?: string): Promise<string> {
    const access = this.#access() as Access;
    const source = this.#auth.type === "token_exchange" ? sourceRevocationId(access.caller) : undefined;
    const cached = this.#cached.get(source);
    if (cached && cached.token !== rejected && Date.now() < cached.renewAt) return cached.token;
    const fetching = this.#fetching.get(source) ?? this.#renew(source, access);
    this.#fetching.set(source, fetching);
    return fetching;
  }

  async #renew(source: string | undefined, access: Access): Promise<string> {
    const fresh = await this.#fetch(access).finally(() => this.#fetching.delete(source));
    for (const [key, { renewAt }] of this.#cached) if (renewAt <= Date.now()) this.#cached.delete(key);
    this.#cached.set(source, fresh);
    return fresh.token;
  }

  async #fetch(access: Access): Promise<CachedToken> {
    const auth = this.#auth;
    const granted = auth.tokenUrl
      ? await requestOutside(this.#issuer, auth, auth.tokenUrl, this.#resource, access)
      : await this.#issuer.exchangeToken(access, auth, this.#resource);
    const lifeSeconds = granted.expires_in ?? DEFAULT_SECONDS;
    return { token: granted.access_token, renewAt: Date.now() + lifeSeconds * RENEW_AFTER_MS_PER_SECOND };
  }
}
