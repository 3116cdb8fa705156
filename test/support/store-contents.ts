import { withDatabase } from "../../src/store/backup/database.js";
import { parseLocation } from "../../src/store/location.js";

const byText = (a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1);

/** The rows of every durable table that the database itself lists, and the counters that go with them. */
export const contentsOf = (url) =>
  withDatabase(parseLocation(url), async (db) => {
    const contents = {};
    for (const { name } of await db.introspection.getTables()) {
      if (name === "one_time") continue;
      const all = db.selectFrom(name).selectAll();
      const rows = await (name === "counters" ? all.where("name", "in", ["revocations", "servers"]) : all).execute();
      contents[name] = rows.sort(byText);
    }
    return contents;
  });
