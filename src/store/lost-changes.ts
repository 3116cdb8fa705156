// What is put right in a database that has lost its latest changes, as a standby does that takes over.
import { type Expression, type SqlBool, sql } from "kysely";
import { inBatches, matching } from "./queries.js";
import type { LogRow } from "./revocation-log.js";
import { CLIENT_KEY_START, type Database, EVERYONE_KEY, SUBJECT_KEY_START } from "./tables.js";

/** For how long after its last round an approved call may go on. */
const ROUND_MS = 10 * 60_000;

/** The rows that a revocation of a subject, of a client or of everyone is about. */
function holderOf(id: string): { subject: string } | { client_id: string } | Record<string, never> | undefined {
  if (id.startsWith(SUBJECT_KEY_START)) return { subject: id.slice(SUBJECT_KEY_START.length) };
  if (id.startsWith(CLIENT_KEY_START)) return { client_id: id.slice(CLIENT_KEY_START.length) };
  return id === EVERYONE_KEY ? {} : undefined;
}

/** Deletes once more what was deleted with these revocations. Logins and personal tokens each had one of their own. */
export async function endAgain(trx: Database, lost: readonly Omit<LogRow, "number">[]): Promise<void> {
  for (const ids of inBatches(lost.map(({ id }) => id))) {
    await trx.deleteFrom("grants").where("id", "in", ids).execute();
    await trx.deleteFrom("personal_tokens").where("id", "in", ids).execute();
  }
  for (const { id, revoked_at } of lost) {
    const holder = holderOf(id);
    if (!holder) continue;
    const whose: Expression<SqlBool> = matching(holder);
    await trx.deleteFrom("grants").where(whose).where("created_at", "<=", revoked_at).execute();
    await trx.deleteFrom("consents").where(whose).execute();
    if (!("subject" in holder)) continue;
    await trx.deleteFrom("accounts").where(whose).where("connected_at", "<=", revoked_at).execute();
    await trx
      .updateTable("users")
      .set({ login: null, ask_at: null })
      .where(whose)
      .where("seen_at", "<=", revoked_at)
      .execute();
  }
}

/**
 * Nobody knows which approvals were used on the old primary, so each that could still be must be given again. Of all who
 * notice the new timeline, one does this. Resolves to how many approvals that is, and to nothing for the others.
 */
export function enterTimeline(db: Database, from: number, to: number, now: number): Promise<number | undefined> {
  return db.transaction().execute(async (trx) => {
    const move = trx
      .updateTable("counters")
      .set({ value: to })
      .where(matching({ name: "timeline", value: from }));
    // A store that has just been made, migrated or restored has no timeline yet.
    if ((await move.executeTakeFirst()).numUpdatedRows === 0n || from === 0) return undefined;
    await trx
      .updateTable("approvals")
      .set({ expires_at: sql`changed_at` })
      .where("status", "=", "used")
      .where("changed_at", ">", now - ROUND_MS)
      .execute();
    const { numUpdatedRows } = await trx
      .updateTable("approvals")
      .set({ status: "pending", approver: null, changed_at: now })
      .where("status", "in", ["approved", "claimed"])
      .executeTakeFirst();
    return Number(numUpdatedRows);
  });
}
