import type { FetchLike } from "@modelcontextprotocol/client";
import type { ServerConfig } from "../../config/schema/servers.js";
import type { Access } from "../exchange.js";
import { GrantedTokens } from "./granted-tokens.js";
import type { SavedTokens } from "./saved-tokens.js";

/** A backend wants a credential that is not to be had. The message is for the operator, and `advice` for the client. */
export class NoCredential extends Error {
  readonly advice: string;

  constructor(advice: string, cause?: string) {
    super(cause === undefined ? advice : `${advice}: ${cause}`);
    this.advice = advice;
  }
}

/** Gives the token to send. `rejected` is one that the backend has just refused. */
type TokenSource = (rejected?: string) => Promise<string | undefined>;

/** The configured headers. `Bearer` with nothing after it is what an unset variable leaves, and is dropped. */
export function configuredHeaders({ headers }: ServerConfig): [string, string][] {
  return Object.entries(headers).filter(
    ([name, value]) => !/^authorization$/i.test(name) || !/^\s*(bearer)?\s*$/i.test(value),
  );
}

export const hasAuthorization = (config: ServerConfig): boolean =>
  configuredHeaders(config).some(([name]) => /^authorization$/i.test(name));

/** A `fetch` that gives a backend its own headers and credential. Nothing of a client's request is in them. */
export function credentialedFetch(
  name: string,
  config: ServerConfig,
  saved: SavedTokens,
  access: () => Access | undefined,
): FetchLike {
  const { url = "", auth } = config;
  const server = `the server ${JSON.stringify(name)}`;
  const granted = auth && new GrantedTokens(auth, url, access);
  // Whoever adds a server through the API must not get the login that was saved for the same URL.
  const isFixed = hasAuthorization(config) || config.stored;
  const source: TokenSource = async (rejected) =>
    granted ? granted.get(rejected) : isFixed ? undefined : saved.get(url, rejected);
  const tokenFor: TokenSource = (rejected) =>
    source(rejected).catch((fault) =>
      Promise.reject(new NoCredential(`no token for ${server} can be had`, fault.message)),
    );

  return async (target, init) => {
    // fetch would refuse it too, and quote it.
    if (new URL(target).password || new URL(target).username)
      throw new Error("its URL has a user name; put the credential in its headers");
    const send = (token: string | undefined): Promise<Response> => {
      let headers: Headers;
      try {
        headers = new Headers(configuredHeaders(config));
        for (const [key, value] of new Headers(init?.headers)) headers.set(key, value);
        if (token !== undefined) headers.set("authorization", `Bearer ${token}`);
      } catch {
        // The exception quotes the value.
        throw new Error("a header or token for it has a character that HTTP does not allow, such as a line break");
      }
      return fetch(target, { ...init, headers });
    };
    const token = await tokenFor();
    let response = await send(token);
    // A request that is refused with 401 has not run, so it can be sent again.
    const renewed = response.status === 401 && token !== undefined ? await tokenFor(token) : undefined;
    if (renewed !== undefined && renewed !== token) {
      await response.body?.cancel();
      response = await send(renewed);
    }
    if (response.status !== 401) return response;
    await response.body?.cancel();
    throw new NoCredential(
      granted || isFixed ? `${server} refuses its credential` : `${server} needs a login: run mcp-authz login ${name}`,
    );
  };
}
