import type { LogEvent } from "kysely";
import { randomSecret } from "../base/secrets.js";
import type { Database } from "./tables.js";

/** More than a page, so that the row needs new room. */
const PROBE_BYTES = 8192;
/** A probe may fit where real rows do not, so one of those that has found no room counts for this long. */
const FAULT_COUNTS_MS = 10_000;
/** PostgreSQL's classes for a lack of resources and for I/O errors, and SQLite's codes for the same. */
const NO_ROOM = /^(53[12]00|58030|SQLITE_(FULL|IOERR|READONLY))/;

/** Whether the store takes writes: a full disk lets everything be read. */
export class WriteHealth {
  #fault: { readonly error: Error; readonly at: number } | undefined;

  /** For Kysely's log. */
  readonly observe = (event: LogEvent): void => {
    if (event.level !== "error" || !NO_ROOM.test(String((event.error as { code?: string }).code))) return;
    this.#fault = { error: event.error as Error, at: performance.now() };
  };

  /** Rejects with the cause if it does not. */
  async probe(db: Database): Promise<void> {
    const row = { id: `probe ${randomSecret(9)}`, data: JSON.stringify(randomSecret(PROBE_BYTES)), expires_at: 0 };
    await db.insertInto("spent").values(row).execute();
    await db.deleteFrom("spent").where("id", "=", row.id).execute();
    if (this.#fault && performance.now() - this.#fault.at < FAULT_COUNTS_MS) throw this.#fault.error;
  }
}
