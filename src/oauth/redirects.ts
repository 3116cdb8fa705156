import { mayBeLocalHost } from "../base/hosts.js";
import { compileRedirectPattern, parseRedirect, redirectKey } from "../config/redirect-pattern.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Client } from "./clients/client.js";
import { OauthError } from "./errors.js";

/** A redirect URI to which codes and errors may be sent. Only `verifyRedirect` makes one. */
export interface VerifiedRedirect {
  readonly uri: string;
  /** Whether the operator vouches for who receives it. Anyone can listen on loopback, or under a wildcard. */
  readonly vouched: boolean;
}

/** Whether TLS proves who receives what is sent there. */
export const isRemoteHttps = (url: URL): boolean => url.protocol === "https:" && !mayBeLocalHost(url.hostname);

/** How the allowlist admits a URI, if it does. */
export function allowlisted({ redirectUriAllowlist }: OauthAsConfig, uri: string): "exact" | "wildcard" | undefined {
  const url = parseRedirect(uri);
  const matching = redirectUriAllowlist.map(compileRedirectPattern).filter((pattern) => url && pattern.matches(url));
  if (matching.length === 0) return undefined;
  return matching.some(({ exact }) => exact) ? "exact" : "wildcard";
}

export function verifyRedirect(config: OauthAsConfig, client: Client, requested: string | undefined): VerifiedRedirect {
  const reject = (cause: string): OauthError => new OauthError("invalid_request", `redirect_uri rejected: ${cause}`);
  const uri = requested ?? (client.redirect_uris.length === 1 ? client.redirect_uris[0] : undefined);
  const url = uri === undefined ? undefined : parseRedirect(uri);
  if (uri === undefined || !url) throw reject("it is missing, or not a plain absolute URI");
  const match = client.kind === "configured" ? "exact" : allowlisted(config, uri);
  if (!match) throw reject(`${uri} is not in redirectUriAllowlist`);
  const registered = client.redirect_uris.flatMap((text) => parseRedirect(text) ?? []).map(redirectKey);
  if (!registered.includes(redirectKey(url))) throw reject(`${uri} is not one that this client registered`);
  const isFixed = match === "exact" && isRemoteHttps(url);
  return { uri, vouched: client.kind === "configured" || (client.kind === "registered" && isFixed) };
}
