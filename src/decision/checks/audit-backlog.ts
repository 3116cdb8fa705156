import type { DecisionContext } from "../context.js";
import { type Denial, tryLater } from "../reasons.js";

export function checkAuditBacklog({ snapshot, caller }: DecisionContext): Denial | undefined {
  if (!snapshot.hasAuditBacklog(caller)) return undefined;
  return tryLater("audit_backlog", "too many of your requests are waiting to be recorded", 1);
}
