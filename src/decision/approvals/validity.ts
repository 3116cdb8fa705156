import type { Approval } from "../../store/approvals.js";
import type { Store } from "../../store/store.js";
import { clientKey, subjectKey } from "../../store/tables.js";
import type { Snapshot } from "../snapshot.js";

/** The purpose under which a call's arguments are sealed. It names the row, so that no other can be given them. */
export const argumentsPurpose = (id: string): string => `approval arguments ${id}`;
export const queryPurpose = (id: string): string => `approval query ${id}`;

function isRevoked({ revocations }: Store, approval: Approval): boolean {
  const { subject, client, sources, approver, status, createdAt, changedAt } = approval;
  const isSince = (key: string, time: number): boolean => (revocations.revokedAt(key) ?? 0) >= time;
  if (isSince(subjectKey(subject), createdAt) || (client !== undefined && isSince(clientKey(client), createdAt)))
    return true;
  if (sources.some((id) => revocations.revokedAt(id) !== undefined)) return true;
  return status !== "pending" && status !== "rejected" && isSince(subjectKey(approver ?? ""), changedAt);
}

/** Why a request can no longer be decided or used, if so. A tool that this process does not know is not known to have changed. */
export function whyEnded(
  snapshot: Snapshot,
  store: Store,
  approval: Approval,
  toolHash: string | undefined,
): string | undefined {
  if (Date.now() >= approval.expiresAt) return "it has expired";
  if (isRevoked(store, approval)) return "the access on which it rested was revoked";
  if (!snapshot.policy.approvals.find(approval.rules)) return "its rule has changed";
  if (toolHash && approval.toolHash && toolHash !== approval.toolHash) return "the tool has changed";
  return undefined;
}
