import type { GrantAuth } from "../../config/schema/backend-auth.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Access } from "../client-peer.js";
import { GrantedTokens } from "./granted-tokens.js";
import type { SavedTokens } from "./saved-tokens.js";
import type { TokenIssuer } from "./token-issuer.js";

/** Where backends' tokens come from, beside outside token endpoints. */
export interface TokenSources {
  readonly saved: SavedTokens;
  readonly issuer: TokenIssuer;
}

/** A backend wants a credential that is not to be had. The message is for the operator, and `advice` for the client. */
export class NoCredential extends Error {
  readonly advice: string;

  constructor(advice: string, cause?: string) {
    super(cause === undefined ? advice : `${advice}: ${cause}`);
    this.advice = advice;
  }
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
  /** Absent where the configuration has a credential of its own. */
  readonly #saved: SavedTokens | undefined;

  constructor(name: string, config: ServerConfig, { saved, issuer }: TokenSources) {
    const { url = "", auth } = config;
    this.#name = name;
    this.#url = url;
    this.#headers = Object.fromEntries(
      configuredHeaders(config).map(([key, value]) => [key.toLowerCase(), value.trim()]),
    );
    this.#granted = auth && new GrantedTokens(auth as GrantAuth, url, issuer, () => this.access);
    // Whoever adds a server through the API must not get the login that was saved for the same URL.
    this.#saved = auth || hasAuthorization(config) || config.stored ? undefined : saved;
  }

  get #server(): string {
    return `the server ${JSON.stringify(this.#name)}`;
  }

  /** The token to send. `rejected` is one that the backend has just refused. */
  async token(rejected?: string): Promise<string | undefined> {
    try {
      return await (this.#granted ? this.#granted.get(rejected) : this.#saved?.get(this.#url, rejected));
    } catch (fault) {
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

  get refusal(): NoCredential {
    const advice = this.#saved ? `needs a login: run mcp-authz login ${this.#name}` : "refuses its credential";
    return new NoCredential(`${this.#server} ${advice}`);
  }
}
