/** Above the server's default `deadlock_timeout` of a second, so that a deadlock is still reported as one. */
const LOCK_MS = 1200;
/**
 * Above two waits for a lock, which is what one row can cost. So the statements that a frozen process has queued for
 * a row are gone before the row comes free, and do not each take their turn at holding it.
 */
const MIN_IDLE_MS = 2500;
const MAX_IDLE_MS = 30_000;

export const lockTimeoutMs = (timeoutMs: number): number => Math.ceil(Math.min(LOCK_MS, timeoutMs / 2));

/** Statements that bound one transaction on the server. They leave nothing in the session, which a pooler may share. */
export function serverTimeouts(timeoutMs: number): string {
  const idleMs = Math.ceil(Math.min(Math.max(timeoutMs / 2, MIN_IDLE_MS), MAX_IDLE_MS));
  return [
    `set local statement_timeout = ${Math.ceil(timeoutMs * 0.9)}`,
    `set local lock_timeout = ${lockTimeoutMs(timeoutMs)}`,
    `set local idle_in_transaction_session_timeout = ${idleMs}`,
  ].join("; ");
}
