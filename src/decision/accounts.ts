import { randomSecret } from "../base/secrets.js";
import { issuerBase } from "../config/public-paths.js";
import { isAccountAuth } from "../config/schema/backend-auth.js";
import type { Config } from "../config/schema/root.js";
import type { OwnTokens } from "../identity/own-tokens.js";
import { userOfPrincipal } from "../identity/same-user.js";
import type { AccountPlace } from "../store/accounts.js";
import type { Principal } from "../store/users.js";
import type { Denial, UrlElicitation } from "./reasons.js";
import type { Snapshot } from "./snapshot.js";

const LINK_PURPOSE = "connect link";

/** What a link to connect an account is for. It gives no right: the page is for that principal's browser alone. */
export interface ConnectLink extends Principal {
  readonly server: string;
}

/** The URL of a server at which each user has an account of their own. Nothing for any other server. */
export function accountUrlOf({ mcpServers }: Config, server: string): string | undefined {
  const entry = Object.hasOwn(mcpServers, server) ? mcpServers[server] : undefined;
  return isAccountAuth(entry?.auth) ? entry?.url : undefined;
}

/** Where the caller's account at such a server would be. Nothing for a caller who is no person that has logged in. */
export async function accountPlaceOf(
  snapshot: Snapshot,
  caller: Principal,
  server: string,
): Promise<AccountPlace | undefined> {
  const { config, store } = snapshot.ownTokens as OwnTokens;
  const url = accountUrlOf(snapshot.config, server);
  const subject = await userOfPrincipal(config, store, caller);
  return url === undefined || subject === undefined ? undefined : { subject, server, url };
}

export function connectUrl({ config, keys }: OwnTokens, { issuer, subject }: Principal, server: string): string {
  return `${issuerBase(config)}/console/connect?for=${keys.seal(LINK_PURPOSE, [issuer, subject, server])}`;
}

export function readConnectLink({ keys }: OwnTokens, text: string): ConnectLink | undefined {
  const sealed = keys.unseal<[string, string, string]>(LINK_PURPOSE, text);
  return sealed && { issuer: sealed[0], subject: sealed[1], server: sealed[2] };
}

const CAUSES = {
  missing: "needs the user's own account, which is not connected",
  refused: "no longer accepts the user's account, which must be connected again",
  scope: "needs more permissions for this than the user's account has given, so it must be connected again",
};

export type AccountProblem = keyof typeof CAUSES;

/** `form`: how the client is asked to open the link itself, if it can be. */
export function accountRequired(
  snapshot: Snapshot,
  caller: Principal,
  server: string,
  problem: AccountProblem,
  form?: UrlElicitation["form"],
): Denial {
  const url = connectUrl(snapshot.ownTokens as OwnTokens, caller, server);
  const message =
    `The server ${JSON.stringify(server)} ${CAUSES[problem]}. Show this link to the user: ${url} ` +
    "Once they say that they have connected, repeat the request.";
  const elicitation = form && {
    form,
    id: randomSecret(16),
    message: `Connect your account at ${server}, and then go on.`,
  };
  return { reason: "account_required", message, url, elicitation };
}
