import { clientKey, subjectKey } from "../store/tables.js";
import type { Issuer } from "./context.js";

interface UserAndClient {
  readonly subject?: string | undefined;
  readonly clientId?: string | undefined;
}

/**
 * Whether the user or the client has been revoked at `time`, by the store's clock, or later. The store itself is asked: what is issued now
 * would be younger than a revocation that this process has not yet heard of, and so would escape it for good.
 */
export async function isRevokedSince(
  { store }: Issuer,
  time: number,
  { subject, clientId }: UserAndClient,
): Promise<boolean> {
  await store.revocations.sync();
  const keys = [subject && subjectKey(subject), clientId && clientKey(clientId)];
  return keys.some((key) => key && (store.revocations.revokedAt(key) ?? Number.NEGATIVE_INFINITY) >= time);
}
