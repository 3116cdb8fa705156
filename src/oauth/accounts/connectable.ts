import { type BackendAuth, isAccountAuth } from "../../config/schema/backend-auth.js";
import type { Config } from "../../config/schema/root.js";
import type { NamedUser } from "../../identity/user-reader.js";
import type { AccountPlace } from "../../store/accounts.js";
import type { Issuer } from "../context.js";
import { OauthError } from "../errors.js";

/** A server at which each user has an account of their own. */
export interface AccountServer {
  readonly name: string;
  readonly url: string;
  readonly auth: BackendAuth;
  readonly headers: Readonly<Record<string, string>>;
}

export function accountServers({ mcpServers }: Config): AccountServer[] {
  return Object.entries(mcpServers).flatMap(([name, { url, auth, headers }]) =>
    url && auth && isAccountAuth(auth) ? { name, url, auth, headers } : [],
  );
}

export const placeAt = ({ name, url }: AccountServer, subject: string): AccountPlace => ({
  subject,
  server: name,
  url,
});

/** Those that the user's policy reaches. */
export function connectableServers({ snapshot, config }: Issuer, { subject, roles }: NamedUser): AccountServer[] {
  const caller = { issuer: config.issuerUrl, subject, roles: [...roles, ...config.injectedRoles] };
  return accountServers(snapshot.config).filter(({ name }) => snapshot.policy.mayReach(caller, name));
}

export function requireConnectable(issuer: Issuer, user: NamedUser, name: string): AccountServer {
  const server = connectableServers(issuer, user).find((each) => each.name === name);
  if (server) return server;
  throw new OauthError("access_denied", `${name} is not a server at which your roles let you connect an account`);
}
