import { HOUR_MS } from "../base/duration.js";
import type { StoreClock } from "./clock.js";
import type { Connections } from "./connections.js";
import { endAgain, enterTimeline, holderOf, reopenApprovals } from "./lost-changes.js";
import { inBatches } from "./queries.js";
import { type LogPage, type LogRow, RevocationLog } from "./revocation-log.js";
import {
  CLOCK_MARGIN_MS,
  type Database,
  EVERYONE_KEY,
  HISTORY_KEPT_MS,
  HISTORY_KEY,
  StoreError,
  SUBJECT_KEY_START,
} from "./tables.js";

export interface Revocation {
  /** A token's `jti`, a grant's id, or a key of `tables.ts`. */
  readonly id: string;
  /** When every token that it covers has expired anyway. */
  readonly expiresAt: number;
}

/** What was put right after the store went back in its history, or to another server. */
export interface HistoryChange {
  readonly revocationsRestored?: number;
  readonly approvalsReopened?: number;
}

export interface RevocationsOptions {
  readonly connections: Connections;
  readonly clock: StoreClock;
  readonly onHistoryChange: (change: HistoryChange) => void;
}

/** Even of a login whose access tokens have expired, so that it can be ended again if a standby lacks that. */
const LEAST_KEPT_MS = HOUR_MS;
/** A transaction may take the first to commit. Beyond the second, it is the earlier clock that was wrong. */
const BACKDATED_MS = { least: 3000, most: HOUR_MS };

/**
 * What has been revoked. It is kept in memory too, so that a decision needs no query, and so that a store which loses a
 * revocation can be given it back.
 */
export class Revocations {
  /** When the copy in memory was last known to be complete, by `performance.now()`. */
  syncedAt = Number.NEGATIVE_INFINITY;
  /** The stored servers' version at that time. */
  serversVersion = 0;
  readonly #options: RevocationsOptions;
  readonly #log: RevocationLog;
  readonly #known = new Map<string, LogRow>();
  /** The row with the highest number. While the store has it, it has all before it. */
  #last: LogRow | undefined;
  #latest = 0;
  #timeline: number | undefined;
  /** When the last complete reading began, by `StoreClock.highest`. */
  #lastReadAt: number | undefined;
  #running: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(options: RevocationsOptions) {
    this.#options = options;
    this.#log = new RevocationLog(options.connections.reader, options.clock);
  }

  /** By the store's clock. */
  revokedAt(id: string): number | undefined {
    const own = this.#known.get(id)?.revoked_at;
    const all = id.startsWith(SUBJECT_KEY_START) ? this.#known.get(EVERYONE_KEY)?.revoked_at : undefined;
    return all === undefined ? own : Math.max(all, own ?? all);
  }

  /** The number of the latest one that this process knows. Numbers are the same in every process. */
  get latest(): number {
    return this.#latest;
  }

  isAfter(id: string, number: number): boolean {
    return (this.#known.get(id)?.number ?? 0) > number;
  }

  /** Records what `remove` returns, in one transaction with what it removes. Resolves to how many that is. */
  async revoke(remove: (trx: Database) => Promise<readonly Revocation[]>): Promise<number> {
    const { connections, clock } = this.#options;
    const count = await connections.db.transaction().execute(async (trx) => {
      const revocations = await remove(trx);
      if (revocations.length === 0) return 0;
      const revoked_at = await this.#log.takeTurn(trx, this.#latest);
      const entries = revocations.map(({ id, expiresAt }) => {
        const expires_at =
          Math.max(expiresAt, clock.fromLocal(expiresAt), revoked_at + LEAST_KEPT_MS) + CLOCK_MARGIN_MS;
        return { id, revoked_at, expires_at };
      });
      await this.#log.append(trx, entries);
      return entries.length;
    });
    await this.sync();
    return count;
  }

  /** Reads the revocations that were made up to now, here or by another process. Callers share one reading. */
  sync(): Promise<void> {
    this.#next ??= this.#running.then(() => {
      this.#next = undefined;
      return this.#catchUp();
    });
    const next = this.#next;
    this.#running = next.catch(() => undefined);
    return next;
  }

  /** Rejects on a server that is no longer the primary, since that would hear of no new revocation. */
  async #read(from: number): Promise<LogPage> {
    const page = await this.#log.read(from);
    if (!page.isReadOnly) return page;
    this.#options.connections.renew();
    throw new StoreError("the server is read-only, so it is not the primary");
  }

  async #catchUp(): Promise<void> {
    const startedAt = performance.now();
    const now = this.#options.clock.highest();
    let hasReconciled = false;
    while (true) {
      const page = await this.#read(this.#latest);
      if (page.timeline !== page.storedTimeline) await this.#enterTimeline(page);
      const continues = this.#continues(page);
      if (!continues && hasReconciled)
        throw new StoreError("its history keeps changing, as if two servers were primary");
      if (!continues) await this.#reconcile();
      hasReconciled ||= !continues;
      this.#timeline = page.timeline;
      if (!continues) continue;
      const hasAppended = await this.#repeatBackdated(
        page.rows.filter((row) => this.#isNews(row)),
        now,
      );
      for (const row of page.rows) this.#advanceTo(row);
      this.serversVersion = page.serversVersion;
      if (page.isLast && !hasAppended) break;
    }
    this.#lastReadAt = now;
    this.syncedAt = startedAt;
  }

  async #enterTimeline({ storedTimeline, timeline }: LogPage): Promise<void> {
    const { connections, onHistoryChange } = this.#options;
    connections.renew();
    const approvalsReopened = await connections.db
      .transaction()
      .execute(async (trx) =>
        (await enterTimeline(trx, storedTimeline, timeline)) ? this.#noteHistoryChange(trx) : undefined,
      );
    if (approvalsReopened !== undefined) onHistoryChange({ approvalsReopened });
  }

  /** It takes the turn to append, and gives the number of approvals that must be given again. */
  async #noteHistoryChange(trx: Database): Promise<number> {
    const reopened = await reopenApprovals(trx, this.#options.clock.now());
    const now = await this.#log.takeTurn(trx, this.#latest);
    await this.#log.append(trx, [{ id: HISTORY_KEY, revoked_at: now, expires_at: now + HISTORY_KEPT_MS }]);
    return reopened;
  }

  /**
   * A revocation that is new to this process was made after its last reading. If its time is earlier than that, the store's
   * clock has gone back, and the tokens that were stamped before would seem younger. So it is made again, as of `now`.
   */
  async #repeatBackdated(rows: readonly LogRow[], now: number): Promise<boolean> {
    const lastRead = this.#lastReadAt ?? Number.NEGATIVE_INFINITY;
    const isBackdated = ({ id, revoked_at }: LogRow): boolean =>
      revoked_at < lastRead - BACKDATED_MS.least && revoked_at > now - BACKDATED_MS.most && holderOf(id) !== undefined;
    const backdated = rows.filter(isBackdated).map((row) => ({ ...row, revoked_at: now }));
    if (backdated.length === 0) return false;
    await this.#options.connections.db.transaction().execute(async (trx) => {
      await this.#log.takeTurn(trx, this.#latest);
      await this.#log.append(trx, backdated);
    });
    return true;
  }

  /** Whether the store still has the history that this process has read. */
  #continues({ rows: [first], counter, timeline }: LogPage): boolean {
    if (counter < this.#latest || timeline !== (this.#timeline ?? timeline)) return false;
    const last = this.#last;
    if (!last) return true;
    if (first?.number === last.number) return first.id === last.id && first.revoked_at === last.revoked_at;
    // Any replica may have swept it, by its own clock.
    return last.expires_at - CLOCK_MARGIN_MS <= this.#options.clock.now();
  }

  #isNews({ id, revoked_at }: LogRow): boolean {
    return revoked_at > (this.#known.get(id)?.revoked_at ?? 0);
  }

  /** No time moves back, whichever row comes last. */
  #remember({ number, id, revoked_at, expires_at }: LogRow): void {
    const known = this.#known.get(id);
    this.#known.set(id, {
      number: Math.max(number, known?.number ?? 0),
      id,
      revoked_at: Math.max(revoked_at, known?.revoked_at ?? 0),
      expires_at: Math.max(expires_at, known?.expires_at ?? 0),
    });
  }

  #advanceTo(row: LogRow): void {
    this.#remember(row);
    this.#last = row;
    this.#latest = row.number;
  }

  /**
   * Reads the whole log again. What it has lost is appended anew, and so is what it has gained under a number that was
   * used before, which replicas of an earlier release would never read.
   */
  async #reconcile(): Promise<void> {
    const { connections, clock, onHistoryChange } = this.#options;
    connections.renew();
    const lost = new Map([...this.#known].filter(([, { expires_at }]) => expires_at > clock.now()));
    lost.delete(HISTORY_KEY);
    const unannounced: LogRow[] = [];
    for (let from = 0, isLast = false; !isLast; ) {
      const page = await this.#read(from);
      for (const row of page.rows) {
        const isNews = this.#isNews(row) && row.expires_at > clock.now();
        if (isNews && row.number <= this.#latest) unannounced.push(row);
        if (row.revoked_at >= (lost.get(row.id)?.revoked_at ?? 0)) lost.delete(row.id);
        from = row.number + 1;
      }
      isLast = page.isLast;
    }
    const approvalsReopened = await connections.db.transaction().execute(async (trx) => {
      await endAgain(trx, [...lost.values()]);
      const reopened = await this.#noteHistoryChange(trx);
      for (const batch of inBatches([...lost.values(), ...unannounced])) {
        const stored = await this.#log.latestOf(
          trx,
          batch.map(({ id }) => id),
        );
        // Another replica may have been first.
        const isAnnounced = ({ id, revoked_at }: LogRow): boolean =>
          (stored.get(id)?.number ?? 0) > this.#latest && (stored.get(id)?.revoked_at ?? 0) >= revoked_at;
        await this.#log.append(
          trx,
          batch.filter((row) => !isAnnounced(row)),
        );
      }
      return reopened;
    });
    this.#last = undefined;
    onHistoryChange({ revocationsRestored: lost.size, approvalsReopened });
  }

  forgetExpired(now: number): void {
    for (const [id, { expires_at }] of this.#known) if (expires_at <= now) this.#known.delete(id);
  }
}
