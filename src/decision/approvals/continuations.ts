import type { Store } from "../../store/store.js";
import type { SelectedCall } from "./selected-call.js";

// In revision 2026-07-28, a tool that needs input has its call repeated, with a `requestState`. That is still the one
// approved call, but only where the aggregator has handed that state out.

const WAIT_MS = 10 * 60_000;

const keyOf = ({ fingerprint }: SelectedCall, state: string): string => `approval round ${fingerprint} ${state}`;

export async function allowContinuation(
  store: Store,
  call: SelectedCall,
  state: string,
  approvalId: string,
): Promise<void> {
  await store.spent.put(keyOf(call, state), approvalId, Date.now() + WAIT_MS);
}

/** The id of the approval that the call goes on under. Each state works once. */
export async function takeContinuation(store: Store, call: SelectedCall): Promise<string | undefined> {
  const { requestState } = call.params;
  return typeof requestState === "string" ? store.spent.take(keyOf(call, requestState)) : undefined;
}
