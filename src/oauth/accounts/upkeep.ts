import type { Issuer } from "../context.js";
import { clientPurpose } from "./backend-client.js";
import { accountServers } from "./connectable.js";
import { changeAccount } from "./held-account.js";
import { purposeOf, unsealAccount } from "./sealed-account.js";

/** A server that is absent, disabled or unstartable keeps its accounts. */
async function removeForOtherUrls({ snapshot, store }: Issuer): Promise<number> {
  let count = 0;
  for (const { name: server, url: current } of accountServers(snapshot.config)) {
    for (const url of await store.accounts.otherUrls(server, current))
      count += (await store.accounts.remove({ server, url })).length;
  }
  return count;
}

async function resealClients({ store, tokens: { keys } }: Issuer): Promise<number> {
  let count = 0;
  for (const row of await store.backendClients.list()) {
    const resealed = keys.reseal(clientPurpose(row.id), row.secret);
    if (!resealed) continue;
    await store.backendClients.update(row, resealed);
    count++;
  }
  return count;
}

/** Brings the accounts, and their clients at backends, under the key that signs. Counts them. */
export async function resealAccounts(issuer: Issuer, signal: AbortSignal): Promise<number> {
  const { keys } = issuer.tokens;
  let count = await resealClients(issuer);
  for await (const row of issuer.store.accounts.all()) {
    signal.throwIfAborted();
    if (keys.isLatest(purposeOf(row), row.secret) || !unsealAccount(keys, row)) continue;
    await changeAccount(issuer, row, async (account, save) => account && save(account, account.secret));
    count++;
  }
  return count;
}

/** Brings what is stored into line with a configuration that has just been loaded: its servers' URLs, and its keys. */
export async function maintainAccounts(
  issuer: Issuer,
  signal: AbortSignal,
): Promise<{ removed: number; reencrypted: number }> {
  const removed = await removeForOtherUrls(issuer);
  return { removed, reencrypted: await resealAccounts(issuer, signal) };
}
