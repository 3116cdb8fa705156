import type { JsonObject } from "../../base/json.js";
import { randomSecret } from "../../base/secrets.js";
import { requestToken, type TokenAnswer } from "../../base/token-request.js";
import type { BackendAuth } from "../../config/schema/backend-auth.js";
import { JWT_BEARER, TOKEN_EXCHANGE } from "../../config/schema/oauth.js";
import { expiryOf } from "../../decision/lapse.js";
import { sourceOf, subjectId } from "../../identity/exchanged.js";
import { ID_JAG_TYPE } from "../../identity/own-keys.js";
import { type Issuer, issuerOf } from "../../oauth/call.js";
import { configuredClient } from "../../oauth/clients/client.js";
import { ACCESS_TOKEN_TYPE, exchange } from "../../oauth/grants/token-exchange.js";
import { providerTokenAt } from "../../oauth/upstream/provider-token.js";
import type { Access } from "../exchange.js";

const DEFAULT_SECONDS = 300;
const VOUCHER_SECONDS = 60;
/** How much of a token in an error's text counts as a quotation of it. */
const QUOTED_LENGTH = 16;

type Granted = Pick<TokenAnswer, "access_token" | "expires_in">;

function ownIssuer({ snapshot }: Access): Issuer {
  const issuer = issuerOf(snapshot);
  if (!issuer)
    throw new Error("the caller has no token of an outside issuer, and there is no serverAuth.oauthAs to vouch for it");
  return issuer;
}

/** A short-lived statement of who the caller is, signed by the built-in server for another one. */
function vouch(access: Access, claims: JsonObject, typ?: string): Promise<string> {
  const { subject: sub, roles: groups, scopes } = access.caller;
  const iat = Math.floor(Date.now() / 1000);
  const exp = Math.min(iat + VOUCHER_SECONDS, Math.floor(expiryOf(access.caller) / 1000));
  const sub_id = subjectId(access.caller);
  const common = { sub, sub_id, groups, scope: scopes?.join(" "), iat, exp, jti: randomSecret(16) };
  return ownIssuer(access).tokens.keys.sign({ ...common, ...claims }, typ);
}

function exchangeHere(auth: BackendAuth, resource: string, access: Access): Promise<Granted> {
  const issuer = ownIssuer(access);
  const entry = issuer.config.clients.find(({ clientId }) => clientId === auth.clientId);
  if (!entry) throw new Error(`${auth.clientId} is not in oauthAs.clients`);
  const scopes = auth.scopes.filter((scope) => access.caller.scopes?.includes(scope) ?? true);
  return exchange(
    issuer,
    configuredClient(entry),
    access.caller,
    [auth.audience ?? resource],
    auth.scopes.length > 0 ? scopes : undefined,
  );
}

/** What an outside endpoint is shown of the caller, in exchange for its token. */
async function subjectToken({ clientId }: BackendAuth, tokenUrl: string, access: Access): Promise<string> {
  const { caller, snapshot, token } = access;
  // Any other token would be a key to this server, in the hands of one that has no use for it.
  const hasOwnHeader = snapshot.config.serverAuth.jwt?.issuers.some(
    ({ issuer, header }) => issuer === caller.issuer && header,
  );
  const isOutside = (caller.provider === "jwt" && !hasOwnHeader) || caller.provider === "introspection";
  if (isOutside && token) return token;
  const providerToken = await providerTokenAt(ownIssuer(access), caller, tokenUrl);
  return providerToken ?? vouch(access, { aud: tokenUrl, client_id: clientId });
}

async function grantFields(
  auth: BackendAuth,
  tokenUrl: string,
  resource: string,
  access: Access,
): Promise<Record<string, string>> {
  if (auth.type === "client_credentials") return { grant_type: auth.type };
  if (auth.type === "federation") {
    const claims = { aud: auth.issuer, client_id: auth.clientId, resource, scope: auth.scopes.join(" ") || undefined };
    return { grant_type: JWT_BEARER, assertion: await vouch(access, claims, ID_JAG_TYPE) };
  }
  const subject_token = await subjectToken(auth, tokenUrl, access);
  return { grant_type: TOKEN_EXCHANGE, subject_token, subject_token_type: ACCESS_TOKEN_TYPE };
}

/** Asks an outside endpoint. What that was shown of the user must reach neither the backend nor a log. */
async function requestOutside(auth: BackendAuth, tokenUrl: string, resource: string, access: Access): Promise<Granted> {
  const { audience, scopes } = auth;
  // Some servers refuse `resource` where they take `audience`, so the first is sent unasked only without the second.
  const target = { audience, resource: audience ? auth.resource : resource, scope: scopes.join(" ") };
  const fields = await grantFields(auth, tokenUrl, resource, access);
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

interface Held {
  readonly token: string;
  readonly renewAt: number;
}

/** The tokens of a backend's `auth`, for one link, and so for one user where they are the user's. */
export class GrantedTokens {
  readonly #auth: BackendAuth;
  readonly #resource: string;
  readonly #access: () => Access | undefined;
  /** By the login or personal token that they were exchanged for, since each ends with its own. */
  readonly #held = new Map<string | undefined, Held>();
  readonly #fetching = new Map<string | undefined, Promise<string>>();

  constructor(auth: BackendAuth, url: string, access: () => Access | undefined) {
    this.#auth = auth;
    this.#resource = auth.resource ?? url;
    this.#access = access;
  }

  async get(rejected?: string): Promise<string> {
    const access = this.#access() as Access;
    const source = this.#auth.type === "token_exchange" ? sourceOf(access.caller) : undefined;
    const held = this.#held.get(source);
    if (held && held.token !== rejected && Date.now() < held.renewAt) return held.token;
    const fetching = this.#fetching.get(source) ?? this.#renew(source, access);
    this.#fetching.set(source, fetching);
    return fetching;
  }

  async #renew(source: string | undefined, access: Access): Promise<string> {
    const fresh = await this.#fetch(access).finally(() => this.#fetching.delete(source));
    for (const [key, { renewAt }] of this.#held) if (renewAt <= Date.now()) this.#held.delete(key);
    this.#held.set(source, fresh);
    return fresh.token;
  }

  async #fetch(access: Access): Promise<Held> {
    const auth = this.#auth;
    const granted = auth.tokenUrl
      ? await requestOutside(auth, auth.tokenUrl, this.#resource, access)
      : await exchangeHere(auth, this.#resource, access);
    return { token: granted.access_token, renewAt: Date.now() + (granted.expires_in ?? DEFAULT_SECONDS) * 900 };
  }
}
