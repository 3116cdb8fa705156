import { type Expression, type SelectQueryBuilder, type SqlBool, sql } from "kysely";
import type { Database } from "./tables.js";

/** Up to `limit` rows, in the order of their ids, from behind `after`. */
export interface PageRange {
  readonly after?: string | undefined;
  readonly limit: number;
}

/** Holds for the rows that have each of these values. One that is `undefined` is left out; a list is any of its own. */
export function matching(filter: object): Expression<SqlBool> {
  const terms = Object.entries(filter).flatMap(([column, value]) => {
    if (Array.isArray(value)) return sql`${sql.ref(column)} in (${sql.join(value)})`;
    return value === undefined ? [] : sql`${sql.ref(column)} = ${value}`;
  });
  return sql<SqlBool>`${sql.join([sql`1 = 1`, ...terms], sql` and `)}`;
}

export function paged<Schema, Table extends keyof Schema, Row>(
  query: SelectQueryBuilder<Schema, Table, Row>,
  { after = "", limit }: PageRange = { limit: 1000 },
): SelectQueryBuilder<Schema, Table, Row> {
  return query.where(sql.ref("id"), ">", after).orderBy(sql.ref("id")).limit(limit);
}

/** The counter's next number. Its row stays locked until the commit, so numbers become visible in order. */
export async function advance(trx: Database, name: string): Promise<number> {
  const update = trx
    .updateTable("counters")
    .set((eb) => ({ value: eb("value", "+", 1) }))
    .where("name", "=", name);
  return (await update.returning("value").executeTakeFirstOrThrow()).value;
}
