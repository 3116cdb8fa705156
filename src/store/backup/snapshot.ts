import { existsSync } from "node:fs";
import { StoreError } from "../tables.js";
import { type DurableLocation, inSnapshot, knownFormatOf, requireIntact, withDatabase } from "./database.js";
import type { Backup } from "./file.js";
import { pagesOf, readCounters } from "./pages.js";

/** Does work on a store's present state. The store is neither created nor migrated. `name` is for messages. */
export async function withSnapshot<T>(
  location: DurableLocation,
  name: string,
  work: (backup: Backup) => Promise<T>,
): Promise<T> {
  if ("file" in location && !existsSync(location.file)) throw new StoreError(`there is no store at ${name}`);
  return withDatabase(location, (db) =>
    inSnapshot(db, async (snapshot) => {
      const takenAt = new Date().toISOString();
      const format = await knownFormatOf(snapshot, name);
      if (!format) throw new StoreError(`${name} holds no store of mcp-authz`);
      await requireIntact(snapshot, name);
      return work({ format, takenAt, counters: await readCounters(snapshot), pages: () => pagesOf(snapshot, format) });
    }),
  );
}
