import type { OauthAsConfig } from "./schema/oauth.js";

const ACTIONS = ["register", "authorize", "token", "revoke", "introspect"] as const;

export type OauthEndpoint =
  | (typeof ACTIONS)[number]
  | "login"
  | "callback"
  | "userinfo"
  | "jwks"
  | "server-metadata"
  | "account-callback"
  | "client-document";

const DISCOVERY = ["/.well-known/oauth-authorization-server", "/.well-known/openid-configuration"];

export const issuerBase = ({ issuerUrl }: OauthAsConfig): string => issuerUrl.replace(/\/+$/, "");

export const issuerPath = (config: OauthAsConfig): string => new URL(issuerBase(config)).pathname.replace(/\/$/, "");

export const CONSOLE_PAGES = [
  "",
  "/setup",
  "/tokens",
  "/apps",
  "/accounts",
  "/connect",
  "/servers",
  "/server",
  "/access",
  "/check",
  "/decisions",
  "/decision",
  "/clients",
  "/all-tokens",
  "/all-logins",
  "/revoke",
  "/approvals",
  "/approval",
] as const;
export type ConsolePage = (typeof CONSOLE_PAGES)[number];

export const approvalUrl = (config: OauthAsConfig, id: string): string =>
  `${issuerBase(config)}/console/approval?id=${id}`;

/** It is under the console, so that a login proxy names the user there. */
export const accountCallbackPath = (server: string): string => `/console/callback/${encodeURIComponent(server)}`;

export const clientDocumentPath = (server: string): string => `/oauth/clients/${encodeURIComponent(server)}.json`;

/** Where clients look for the metadata of an issuer with this path. Some take an MCP endpoint for the issuer. */
export function discoveryPaths(path: string): string[] {
  return DISCOVERY.flatMap((wellKnown) => [wellKnown + path, path + wellKnown]);
}

/** The authorization server's paths: at the root, and under the issuer's own path, which a proxy may or may not strip. */
export function oauthPaths(config: OauthAsConfig): Map<string, OauthEndpoint> {
  const paths = new Map<string, OauthEndpoint>();
  for (const base of ["", issuerPath(config)]) {
    for (const path of discoveryPaths(base)) paths.set(path, "server-metadata");
    paths.set(`${base}/.well-known/jwks.json`, "jwks").set(`${base}/oauth/callback`, "callback");
    paths.set(`${base}/oauth/userinfo`, "userinfo");
    for (const action of ACTIONS) paths.set(`${base}/${action}`, action).set(`${base}/oauth/${action}`, action);
  }
  return paths;
}
