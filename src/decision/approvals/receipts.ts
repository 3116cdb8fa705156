import type { OwnKeys } from "../../identity/own-keys.js";
import type { Snapshot } from "../snapshot.js";
import type { ApprovalFact } from "../types.js";
import type { SelectedCall } from "./selected-call.js";

// The aggregator asks the rules again, with the tool as its backend lists it. A receipt tells it that Check has already
// used an approval: for this call, under these rules, in this decision.

function proofs(snapshot: Snapshot, { fingerprint, rules }: SelectedCall, decisionId: string | undefined): string[] {
  const keys = snapshot.ownTokens?.keys as OwnKeys;
  return keys.digests(
    "approval receipt",
    JSON.stringify([decisionId, fingerprint, rules.map((rule) => rule.fingerprint)]),
  );
}

export function writeReceipts(
  snapshot: Snapshot,
  calls: readonly SelectedCall[],
  decisionId: string | undefined,
): string {
  return calls.map((call) => `${proofs(snapshot, call, decisionId)[0]}.${call.evaluation.approval?.id}`).join(",");
}

/** The id of the approval that Check used for the call, if it did. */
export function findReceipt(
  snapshot: Snapshot,
  receipts: string | undefined,
  call: SelectedCall,
  decisionId: string | undefined,
): ApprovalFact["id"] | undefined {
  const valid = proofs(snapshot, call, decisionId);
  const parts = (receipts ?? "").split(",").map((receipt) => receipt.split("."));
  return parts.find(([proof = ""]) => valid.includes(proof))?.[1];
}
