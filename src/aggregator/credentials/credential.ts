import { type GrantAuth, isAccountAuth } from "../../config/schema/backend-auth.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Access } from "../access.js";
import { AccountTokens } from "./account-tokens.js";
import { GrantedTokens } from "./granted-tokens.js";
import { NoAccount, NoCredential } from "./no-credential.js";
import type { SavedTokens } from "./saved-tokens.js";
import type { TokenIssuer } from "./token-issuer.js";

/** Where backends' tokens come from, beside outside token endpoints. */
export interface TokenSources {
  readonly saved: SavedTokens;
  readonly issuer: TokenIssuer;
}

/** The configured headers. `Bearer` with nothing after it is what an unset variable leaves, and is dropped. */
export function configuredHeaders({ headers }: ServerConfig): [string, string][] {
  return Object.entries(headers).filter(
    ([name, value]) => !/^authorization$/i.test(name) || !/^\s*(bearer)?\s*$/i.test(value),
  );
}

export const hasAuthorization = (config: ServerConfig): boolean =>
  configuredHeaders(config).some(([name]) => /^authorization$/i.test(name));

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t -~\x80-\xff]*$/;

/** A backend's own headers and token. */
export class BackendCredential {
  /** The latest request's, for a credential that is the user's own. */
  access: Access | undefined;
  readonly #name: string;
  readonly #url: string;
  readonly #headers: Readonly<Record<string, string>>;
  readonly #granted: GrantedTokens | undefined;
  readonly #account: AccountTokens | undefined;
  /** Absent where the configuration has a credential of its own. */
  readonly #saved: SavedTokens | undefined;

  constructor(name: string, config: ServerConfig, { saved, issuer }: TokenSources) {
    const { url = "", auth } = config;
    this.#name = name;
    this.#url = url;
    this.#headers = Object.fromEntries(
      configuredHeaders(config).map(([key, value]) => [key.toLowerCase(), value.trim()]),
    );
    if (isAccountAuth(auth)) this.#account = new AccountTokens(name, url, issuer, () => this.access as Access);
    else this.#granted = auth && new GrantedTokens(auth as GrantAuth, url, issuer, () => this.access);
    // Whoever adds a server through the API must not get the login that was saved for the same URL.
    this.#saved = auth || hasAuthorization(config) || config.stored ? undefined : saved;
  }

  get #server(): string {
    return `the server ${JSON.stringify(this.#name)}`;
  }

  /** The token to send. `rejected` is one that the backend has just refused. */
  async token(rejected?: string): Promise<string | undefined> {
    try {
      const own = this.#account ?? this.#granted;
      return await (own ? own.get(rejected) : this.#saved?.get(this.#url, rejected));
    } catch (fault) {
      if (fault instanceof NoAccount) throw fault;
      throw new NoCredential(`no token for ${this.#server} can be had`, (fault as Error).message);
    }
  }

  headers(token: string | undefined): Readonly<Record<string, string>> {
    const headers = token === undefined ? this.#headers : { ...this.#headers, authorization: `Bearer ${token}` };
    if (Object.entries(headers).every(([name, value]) => HEADER_NAME.test(name) && HEADER_VALUE.test(value))) {
      return headers;
    }
    // The HTTP client's own exception might quote the value.
    throw new Error("a header or token for it has a character that HTTP does not allow, such as a line break");
  }

  /** What a 403 with this `WWW-Authenticate` means, if the user can mend it by connecting again. */
  async scopeRefusal(challenge: string | undefined): Promise<NoAccount | undefined> {
    return this.#account?.scopeRefusal(challenge ?? "");
  }

  get refusal(): NoCredential {
    if (this.#account) return new NoAccount(this.#name, "refused");
    const advice = this.#saved ? `needs a login: run mcp-authz login ${this.#name}` : "refuses its credential";
    return new NoCredential(`${this.#server} ${advice}`);
  }
}
