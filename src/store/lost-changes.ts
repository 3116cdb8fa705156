// What is put right in a store that has gone back in its history: by a failover, or by a restore.
import { type Expression, type SqlBool, sql } from "kysely";
import { CONSENT_REMEMBERED_MS } from "./consents.js";
import { inBatches, matching } from "./queries.js";
import type { LogRow } from "./revocation-log.js";
import { CLIENT_KEY_START, type Database, EVERYONE_KEY, SUBJECT_KEY_START, type Tables } from "./tables.js";

/** For how long after its last round an approved call may go on. */
const ROUND_MS = 10 * 60_000;
/** The first formats in which a personal token names its client and users have records, and that has accounts. */
const FORMAT = { users: 3, accounts: 5 };

type Holder = { subject?: string; client_id?: string };

/** The rows that a revocation of a subject, of a client or of everyone is about. Nothing for any other revocation. */
export function holderOf(id: string): Holder | undefined {
  if (id.startsWith(SUBJECT_KEY_START)) return { subject: id.slice(SUBJECT_KEY_START.length) };
  if (id.startsWith(CLIENT_KEY_START)) return { client_id: id.slice(CLIENT_KEY_START.length) };
  return id === EVERYONE_KEY ? {} : undefined;
}

async function remove(trx: Database, table: keyof Tables, which: Expression<SqlBool>): Promise<number> {
  return Number((await trx.deleteFrom(table).where(which).executeTakeFirst()).numDeletedRows);
}

async function removeIds(trx: Database, table: keyof Tables, ids: readonly string[]): Promise<number> {
  let count = 0;
  for (const id of inBatches(ids)) count += await remove(trx, table, matching({ id }));
  return count;
}

/** What the holder was given after the revocation stays. */
async function removeHeld(trx: Database, holder: Holder, until: number, format: number): Promise<number> {
  const madeUntil = (column: string, offset = 0): Expression<SqlBool> =>
    sql`${matching(holder)} and ${sql.ref(column)} <= ${until + offset}`;
  let count = await remove(trx, "grants", madeUntil("created_at"));
  count += await remove(trx, "consents", madeUntil("expires_at", CONSENT_REMEMBERED_MS));
  if (holder.client_id === undefined || format >= FORMAT.users) {
    const tokens = await trx.selectFrom("personal_tokens").select(["id", "data"]).where(matching(holder)).execute();
    const ids = tokens.filter(({ data }) => !(JSON.parse(data).createdAt > until)).map(({ id }) => id);
    count += await removeIds(trx, "personal_tokens", ids);
  }
  if (holder.client_id === undefined && format >= FORMAT.users)
    await trx.updateTable("users").set({ login: null, ask_at: null }).where(madeUntil("seen_at")).execute();
  if (holder.subject !== undefined && format >= FORMAT.accounts)
    count += await remove(trx, "accounts", madeUntil("connected_at"));
  return count;
}

/**
 * Deletes once more what was deleted with these revocations, and gives the number of rows. A revocation is forgotten when
 * the tokens of its time have expired, so by itself it would not keep a login or a personal token ended.
 */
export async function endAgain(
  trx: Database,
  revocations: readonly Pick<LogRow, "id" | "revoked_at">[],
  format = Number.POSITIVE_INFINITY,
): Promise<number> {
  const ids = revocations.map(({ id }) => id);
  let count = (await removeIds(trx, "grants", ids)) + (await removeIds(trx, "personal_tokens", ids));
  for (const { id, revoked_at } of revocations) {
    const holder = holderOf(id);
    if (holder) count += await removeHeld(trx, holder, revoked_at, format);
  }
  return count;
}

/** Nobody knows which approvals were used in the lost time, so each that could still be must be given again. Gives their number. */
export async function reopenApprovals(trx: Database, now: number): Promise<number> {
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
}

/** Records the server's timeline. Of all who notice that it is a new one, this is true for one. A first one is not new. */
export async function enterTimeline(trx: Database, from: number, to: number): Promise<boolean> {
  const first = trx.insertInto("counters").values({ name: "timeline", value: to });
  await first.onConflict((conflict) => conflict.doNothing()).execute();
  const move = trx
    .updateTable("counters")
    .set({ value: to })
    .where(matching({ name: "timeline", value: from }));
  return (await move.executeTakeFirst()).numUpdatedRows === 1n && from !== 0;
}
