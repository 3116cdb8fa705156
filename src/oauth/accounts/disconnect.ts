import { revokeAsClient } from "../../base/oauth-client/client.js";
import type { OauthAsConfig } from "../../config/schema/oauth.js";
import { OwnKeys } from "../../identity/own-keys.js";
import type { Store } from "../../store/store.js";
import { guardedSend } from "./guarded-send.js";
import { type AccountSecret, unsealAccount } from "./sealed-account.js";

/** Asks the authorization server to revoke the tokens, where it can. It never rejects. */
export async function revokeAtBackend(config: OauthAsConfig, url: string, secret?: AccountSecret): Promise<void> {
  if (!secret?.source) return;
  const { server, client, configuredIssuer } = secret.source;
  const send = guardedSend(config, url, configuredIssuer);
  const tokens = Object.entries({ refresh_token: secret.refreshToken, access_token: secret.accessToken });
  await Promise.allSettled(
    tokens.map(([token_type_hint, token]) => token && revokeAsClient(server, client, { token, token_type_hint }, send)),
  );
}

/** Deletes a user's accounts, or one of them, and then revokes them. Resolves to their servers. */
export async function disconnectAccounts(
  { config, store }: { readonly config: OauthAsConfig; readonly store: Store },
  filter: { subject: string; server?: string; secret?: string },
): Promise<string[]> {
  const removed = await store.accounts.remove(filter);
  if (removed.length === 0) return [];
  const keys = new OwnKeys(config);
  await Promise.all(removed.map((account) => revokeAtBackend(config, account.url, unsealAccount(keys, account))));
  return removed.map(({ server }) => server);
}
