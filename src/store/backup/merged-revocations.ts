import { inBatches } from "../queries.js";
import { type Database, HISTORY_KEY, type Tables } from "../tables.js";
import { rowsOf } from "./pages.js";

type RevocationRow = Tables["revocations"];
type Times = Pick<RevocationRow, "revoked_at" | "expires_at">;

const later = (a: Times, b: Times = a): Times => ({
  revoked_at: Math.max(a.revoked_at, b.revoked_at),
  expires_at: Math.max(a.expires_at, b.expires_at),
});

/**
 * A store's own revocations, and a backup's behind them. A running server reads only numbers above the last that it
 * saw, and an id's highest number has the last word. So numbers only rise, and no row sets an id's times back.
 */
export class MergedRevocations {
  readonly #trx: Database;
  readonly #own = new Map<string, Times>();
  readonly #notInBackup = new Set<string>();
  #latest: number;

  private constructor(trx: Database, latest: number) {
    this.#trx = trx;
    this.#latest = latest;
  }

  static async read(trx: Database, counter: number): Promise<MergedRevocations> {
    const merged = new MergedRevocations(trx, counter);
    for await (const rows of rowsOf(trx, "revocations")) {
      for (const row of rows) {
        merged.#own.set(row.id, later(row, merged.#own.get(row.id)));
        merged.#latest = Math.max(merged.#latest, row.number);
        if (row.expires_at > Date.now() && row.id !== HISTORY_KEY) merged.#notInBackup.add(row.id);
      }
    }
    return merged;
  }

  get latest(): number {
    return this.#latest;
  }

  /** What the store has revoked, and the backup had not, or had only earlier. */
  get notInBackup(): Omit<RevocationRow, "number">[] {
    return [...this.#own].filter(([id]) => this.#notInBackup.has(id)).map(([id, times]) => ({ id, ...times }));
  }

  async addFromBackup(rows: readonly RevocationRow[]): Promise<void> {
    const fresh = rows.filter(({ id, revoked_at, expires_at }) => {
      const own = this.#own.get(id);
      if (own && revoked_at >= own.revoked_at) this.#notInBackup.delete(id);
      return !own || revoked_at > own.revoked_at || expires_at > own.expires_at;
    });
    await this.append(fresh);
  }

  /** A row keeps its number if that is high enough. */
  async append(rows: readonly RevocationRow[]): Promise<void> {
    const numbered = rows.map((row) => {
      this.#latest = Math.max(this.#latest + 1, row.number);
      return { number: this.#latest, id: row.id, ...later(row, this.#own.get(row.id)) };
    });
    for (const batch of inBatches(numbered)) await this.#trx.insertInto("revocations").values(batch).execute();
  }
}
