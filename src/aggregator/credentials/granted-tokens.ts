import type { BackendAuth } from "../../config/schema/backend-auth.js";
import { JWT_BEARER, TOKEN_EXCHANGE } from "../../config/schema/oauth.js";
import { ID_JAG_TYPE } from "../../identity/own-keys.js";
import { requestToken } from "../../identity/token-request.js";
import type { Fields } from "../../jsonrpc/inspect.js";
import { type Issuer, issuerOf } from "../../oauth/call.js";
import { configuredClient } from "../../oauth/clients/client.js";
import { ACCESS_TOKEN_TYPE, exchange } from "../../oauth/grants/token-exchange.js";
import { randomSecret } from "../../store/secrets.js";
import type { Access } from "../exchange.js";

const DEFAULT_SECONDS = 300;
const VOUCHER_SECONDS = 60;

function ownIssuer({ snapshot }: Access): Issuer {
  const issuer = issuerOf(snapshot);
  if (!issuer)
    throw new Error("the caller has no token of an outside issuer, and there is no serverAuth.oauthAs to vouch for it");
  return issuer;
}

/** A short-lived statement of who the caller is, signed by the built-in server for another one. */
function vouch(access: Access, claims: Fields, typ?: string): Promise<string> {
  const { subject: sub, roles: groups, scopes } = access.caller;
  const iat = Math.floor(Date.now() / 1000);
  const common = { sub, groups, scope: scopes?.join(" "), iat, exp: iat + VOUCHER_SECONDS, jti: randomSecret(16) };
  return ownIssuer(access).tokens.keys.sign({ ...common, ...claims }, typ);
}

function exchangeHere(auth: BackendAuth, resource: string, access: Access): Promise<object> {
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

async function grantFields(auth: BackendAuth, resource: string, access: Access): Promise<Record<string, string>> {
  if (auth.type === "client_credentials") return { grant_type: auth.type };
  if (auth.type === "federation") {
    const claims = { aud: auth.issuer, client_id: auth.clientId, resource, scope: auth.scopes.join(" ") || undefined };
    return { grant_type: JWT_BEARER, assertion: await vouch(access, claims, ID_JAG_TYPE) };
  }
  // Any other token would be a key to this server, in the hands of one that has no use for it.
  const { provider, issuer } = access.caller;
  const hasOwnHeader = access.snapshot.config.serverAuth.jwt?.issuers.some(
    (each) => each.issuer === issuer && each.header,
  );
  const isOutside = (provider === "jwt" && !hasOwnHeader) || provider === "introspection";
  const subject_token =
    (isOutside && access.token) || (await vouch(access, { aud: auth.tokenUrl, client_id: auth.clientId }));
  return { grant_type: TOKEN_EXCHANGE, subject_token, subject_token_type: ACCESS_TOKEN_TYPE };
}

/** The tokens of a backend's `auth`, for one link, and so for one user where they are the user's. */
export class GrantedTokens {
  readonly #auth: BackendAuth;
  readonly #resource: string;
  readonly #access: () => Access | undefined;
  #held: { token: string; renewAt: number } | undefined;
  #fetching: Promise<string> | undefined;

  constructor(auth: BackendAuth, url: string, access: () => Access | undefined) {
    this.#auth = auth;
    this.#resource = auth.resource ?? url;
    this.#access = access;
  }

  async get(rejected?: string): Promise<string> {
    if (this.#held && this.#held.token !== rejected && Date.now() < this.#held.renewAt) return this.#held.token;
    this.#fetching ??= this.#fetch().finally(() => {
      this.#fetching = undefined;
    });
    return this.#fetching;
  }

  async #fetch(): Promise<string> {
    const [auth, resource, access] = [this.#auth, this.#resource, this.#access() as Access];
    const { tokenUrl, audience, scopes } = auth;
    // Some servers refuse `resource` where they take `audience`, so the first is sent unasked only without the second.
    const target = { audience, resource: audience ? auth.resource : resource, scope: scopes.join(" ") };
    const granted = tokenUrl
      ? await requestToken(tokenUrl, auth, { ...(await grantFields(auth, resource, access)), ...target })
      : await exchangeHere(auth, resource, access);
    const { access_token: token, expires_in } = granted as { access_token: string; expires_in?: unknown };
    if (token === access?.token) throw new Error("the token endpoint gave the caller's own token back");
    this.#held = { token, renewAt: Date.now() + (Number(expires_in) || DEFAULT_SECONDS) * 900 };
    return token;
  }
}
