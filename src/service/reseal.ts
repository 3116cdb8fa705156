import { setTimeout as delay } from "node:timers/promises";
import { resealServers } from "../console/stored-servers.js";
import type { Snapshot } from "../decision/snapshot.js";
import { resealAccounts } from "../oauth/accounts/upkeep.js";
import { type Issuer, issuerOf } from "../oauth/context.js";
import { resealLatestLogins } from "../oauth/upstream/latest-login.js";
import { resealProviderTokens } from "../oauth/upstream/provider-token.js";
import type { Logger } from "../telemetry/log.js";

const FIRST_PAUSE_MS = 60_000;
const LONGEST_PAUSE_MS = 86_400_000;

async function resealAll(issuer: Issuer, log: Logger, signal: AbortSignal): Promise<void> {
  const counts = {
    servers: await resealServers(issuer.store, issuer.tokens.keys),
    accounts: await resealAccounts(issuer, signal),
    logins: await resealLatestLogins(issuer, signal),
    providerTokens: await resealProviderTokens(issuer, signal),
  };
  if (Object.values(counts).some(Boolean)) log.info(counts, "stored secrets were encrypted under the key that signs");
}

/**
 * Brings what is stored encrypted under the key that signs, now and at ever longer intervals until aborted. Once is not
 * enough: a replica that is yet to be replaced goes on encrypting under its own key. Never rejects.
 */
export async function keepResealing(snapshot: Snapshot, log: Logger, signal: AbortSignal): Promise<void> {
  const issuer = issuerOf(snapshot);
  if (!issuer) return;
  let pauseMs = Math.min(FIRST_PAUSE_MS, (issuer.config.accessTokenTtlSeconds * 1000) / 4);
  while (!signal.aborted) {
    try {
      await resealAll(issuer, log, signal);
      await delay(pauseMs, undefined, { signal, ref: false });
      pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
    } catch (fault) {
      if (signal.aborted) return;
      log.warn({ cause: (fault as Error).message }, "stored secrets may still be under an old key; trying again");
      await delay(FIRST_PAUSE_MS, undefined, { signal, ref: false }).catch(() => undefined);
    }
  }
}
