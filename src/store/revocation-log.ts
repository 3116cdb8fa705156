import { type RawBuilder, sql } from "kysely";
import type { StoreClock } from "./clock.js";
import { advance, inBatches, isEmbedded } from "./queries.js";
import type { Database, Tables } from "./tables.js";

export type LogRow = Tables["revocations"];

/** A page of the log, and the state of the server that it was read from. One query gives both, so they belong together. */
export interface LogPage {
  readonly rows: readonly LogRow[];
  readonly isLast: boolean;
  /** The number of the latest revocation that the store has had. */
  readonly counter: number;
  readonly serversVersion: number;
  /** It changes when a standby takes over. */
  readonly timeline: number;
  readonly storedTimeline: number;
  readonly isReadOnly: boolean;
}

interface PageRow extends Omit<LogPage, "rows" | "isLast">, Omit<LogRow, "number"> {
  /** Null, like the rest of the revocation, where the page is empty. */
  readonly number: number | null;
  readonly now: number;
}

const PAGE_ROWS = 10_000;

const TIMELINE = sql<number>`('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::int`;
/** For a server that does not show its WAL, as Aurora does not. A mere restart then passes for a failover. */
const START_TIME = sql<number>`floor(extract(epoch from pg_postmaster_start_time()))::float8`;
/** Not supported, not permitted, not defined, and not at this `wal_level`. */
const NO_WAL: readonly unknown[] = ["0A000", "42501", "42883", "55000"];
const IS_READ_ONLY = sql`(pg_is_in_recovery() or current_setting('transaction_read_only') = 'on'
  or current_setting('default_transaction_read_only') = 'on')`;

const counter = (name: string): RawBuilder<number> => sql`(select value from counters where name = ${sql.lit(name)})`;

/** The table of revocations, which only grows at its end. */
export class RevocationLog {
  readonly #reader: Database;
  readonly #clock: StoreClock;
  #timeline: RawBuilder<number> | undefined;

  /** `reader` may have connections of its own, so that no other work holds it up. */
  constructor(reader: Database, clock: StoreClock) {
    this.#reader = reader;
    this.#clock = clock;
  }

  async #timelineInSql(): Promise<RawBuilder<number>> {
    if (isEmbedded(this.#reader)) return sql`0`;
    const unlessStandby = (value: RawBuilder<number>): RawBuilder<number> =>
      sql`case when pg_is_in_recovery() then 0 else ${value} end`;
    try {
      await sql`select ${unlessStandby(TIMELINE)}`.execute(this.#reader);
      return unlessStandby(TIMELINE);
    } catch (fault) {
      if (!NO_WAL.includes((fault as { code?: string }).code)) throw fault;
      return START_TIME;
    }
  }

  /** From this number on. */
  async read(from: number): Promise<LogPage> {
    this.#timeline ??= await this.#timelineInSql();
    const askedAt = performance.now();
    const { rows } = await sql<PageRow>`
      with state as materialized (select
        ${counter("revocations")} as counter, ${counter("servers")} as "serversVersion",
        coalesce(${counter("timeline")}, 0) as "storedTimeline", ${this.#timeline} as timeline, ${this.#clock.inSql} as now,
        ${isEmbedded(this.#reader) ? sql`false` : IS_READ_ONLY} as "isReadOnly")
      select * from state left join
        (select * from revocations where number >= ${from} order by number limit ${sql.lit(PAGE_ROWS)}) as page on 1 = 1
      order by number`.execute(this.#reader);
    const [state] = rows as [PageRow];
    this.#clock.observe(state.now, askedAt);
    return { ...state, rows: state.number === null ? [] : (rows as LogRow[]), isLast: rows.length < PAGE_ROWS };
  }

  /** Of each of these ids that the log has: its highest number, and its latest time. */
  async latestOf(trx: Database, ids: readonly string[]): Promise<Map<string, Pick<LogRow, "number" | "revoked_at">>> {
    const rows = await trx
      .selectFrom("revocations")
      .select(({ fn }) => ["id", fn.max("number").as("number"), fn.max("revoked_at").as("revoked_at")])
      .where("id", "in", ids)
      .groupBy("id")
      .execute();
    return new Map(rows.map((row) => [row.id, row]));
  }

  /** Takes the turn to append, which lasts until the commit, and gives the store's time. */
  async takeTurn(trx: Database, above: number): Promise<number> {
    await advance(trx, "revocations", Math.max(above, this.#clock.now()), 0);
    const { rows } = await sql<{ now: number }>`select ${this.#clock.inSql} as now`.execute(trx);
    return (rows[0] as { now: number }).now;
  }

  /** After `takeTurn`. No id gets an earlier time than it has: an earlier release goes by its last row alone. */
  async append(trx: Database, entries: readonly Omit<LogRow, "number">[]): Promise<void> {
    for (const batch of inBatches(entries)) {
      const earlier = await this.latestOf(
        trx,
        batch.map(({ id }) => id),
      );
      const first = (await advance(trx, "revocations", 0, batch.length)) - batch.length + 1;
      const rows = batch.map(({ id, revoked_at, expires_at }, index) => ({
        number: first + index,
        id,
        revoked_at: Math.max(revoked_at, earlier.get(id)?.revoked_at ?? 0),
        expires_at,
      }));
      await trx.insertInto("revocations").values(rows).execute();
    }
  }
}
