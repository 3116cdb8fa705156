import { requestAsClient } from "../../base/oauth-client/client.js";
import { TokenRefused } from "../../base/token-request.js";
import type { AccountPlace } from "../../store/accounts.js";
import type { Issuer } from "../context.js";
import { isUnknownClient, withCurrentSecret } from "./backend-client.js";
import { accountServers } from "./connectable.js";
import { guardedSend } from "./guarded-send.js";
import { type AccountSecret, type BackendClient, withTokens } from "./sealed-account.js";

/** Beside `invalid_grant`, servers say with these that a user's login has ended. */
const ENDED: readonly unknown[] = ["invalid_request", "invalid_token", "access_denied", "interaction_required"];

/** A client that is refused is the operator's to mend, and costs no user an account, unless it was a registered one. */
function isRefusal(fault: TokenRefused, client: BackendClient): boolean {
  if (isUnknownClient(fault)) return client.kind === "registered";
  return fault.isFinal || ([400, 401, 403].includes(fault.status) && ENDED.includes(fault.code));
}

/** The account with new tokens. Nothing if none will ever be given. It throws in an outage. */
export async function refreshAccount(
  { config, snapshot }: Issuer,
  place: AccountPlace,
  secret: AccountSecret,
): Promise<AccountSecret | undefined> {
  const { source, refreshToken } = secret;
  if (!source || !refreshToken) return undefined;
  const backend = accountServers(snapshot.config).find(({ name, url }) => name === place.server && url === place.url);
  const client = backend ? withCurrentSecret(source.client, source.server, backend) : source.client;
  const fields = { grant_type: "refresh_token", refresh_token: refreshToken, resource: source.resource };
  try {
    const send = guardedSend(config, place.url, source.configuredIssuer);
    const answer = await requestAsClient(source.server, client, fields, send);
    return withTokens({ ...secret, source: { ...source, client } }, answer);
  } catch (fault) {
    if (!(fault instanceof TokenRefused)) throw fault;
    if (isRefusal(fault, client)) return undefined;
    throw new Error(fault.summary);
  }
}
