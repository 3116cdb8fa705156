import { setImmediate as nextTurn } from "node:timers/promises";
import { type Expression, type SelectQueryBuilder, type SqlBool, SqliteAdapter, sql } from "kysely";
import type { Database, Tables } from "./tables.js";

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

export const isEmbedded = (db: Database): boolean => db.getExecutor().adapter instanceof SqliteAdapter;

/** The most rows that one statement writes, or names, so that none takes long in a large store. */
export const BATCH_ROWS = 1000;

export function* inBatches<Item>(items: readonly Item[]): Iterable<Item[]> {
  for (let start = 0; start < items.length; start += BATCH_ROWS) yield items.slice(start, start + BATCH_ROWS);
}

/** Does the work again until it finds less than a whole batch, and lets other work in between. Gives the total. */
export async function untilDone(work: () => Promise<number>): Promise<number> {
  let total = 0;
  for (let count = BATCH_ROWS; count >= BATCH_ROWS; await nextTurn()) {
    count = await work();
    total += count;
  }
  return total;
}

/** Holds for one batch of the rows of a table for which `which` does. */
export function oneBatchOf(db: Database, table: keyof Tables, which: Expression<SqlBool>): Expression<SqlBool> {
  const key = sql.ref(table === "revocations" ? "number" : "id");
  const keys = sql`select ${key} from ${sql.table(table)} where ${which} limit ${sql.lit(BATCH_ROWS)}`;
  // For `in`, PostgreSQL may read the whole table for each batch.
  return isEmbedded(db) ? sql`${key} in (${keys})` : sql`${key} = any(array(${keys}))`;
}

/** For a condition that an index finds. */
export function deleteInBatches(db: Database, table: keyof Tables, which: Expression<SqlBool>): Promise<number> {
  const batch = db.deleteFrom(table).where(oneBatchOf(db, table, which));
  return untilDone(async () => Number((await batch.executeTakeFirst()).numDeletedRows));
}

/**
 * Holds where a row of `table` has the outer row's value in `column`. It asks for the next value in order, which only the
 * index can give: for `exists`, PostgreSQL may read the whole table, and once for each outer row.
 */
export function isNamedIn(table: keyof Tables, column: string, outer: string): Expression<SqlBool> {
  const [own, wanted] = [sql.ref(`naming.${column}`), sql.ref(outer)];
  const next = sql`select ${own} from ${sql.table(table)} as naming where ${own} >= ${wanted} order by ${own} limit 1`;
  return sql`coalesce((${next}) = ${wanted}, false)`;
}

/** Conditions that each hold for a batch of the table's ids, and together for all. For a test that no index serves. */
export async function* idRanges(db: Database, table: keyof Tables): AsyncIterable<Expression<SqlBool>> {
  let after: string | undefined = "";
  while (after !== undefined) {
    const ids = sql<{ id: string }>`select id from ${sql.table(table)} where id > ${after} order by id`;
    const found: { rows: { id: string }[] } = await sql<{
      id: string;
    }>`${ids} limit 1 offset ${sql.lit(BATCH_ROWS - 1)}`.execute(db);
    const last = found.rows[0]?.id;
    yield last === undefined ? sql`id > ${after}` : sql`id > ${after} and id <= ${last}`;
    after = last;
    await nextTurn();
  }
}

/**
 * Takes `count` numbers of a counter, all above `floor`, and gives the last. Its row stays locked until the commit, so
 * numbers become visible in order. With the time as the floor, a database that has lost its latest changes does not give
 * their numbers out again.
 */
export async function advance(trx: Database, name: string, floor: number, count = 1): Promise<number> {
  const update = trx
    .updateTable("counters")
    .set({ value: sql`(case when value > ${floor} then value else ${floor} end) + ${count}` })
    .where("name", "=", name);
  return (await update.returning("value").executeTakeFirstOrThrow()).value;
}
