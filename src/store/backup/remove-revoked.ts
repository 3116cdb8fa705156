import { inBatches, matching } from "../queries.js";
import { CLIENT_KEY_START, type Database, EVERYONE_KEY, SUBJECT_KEY_START } from "../tables.js";
import { type DurableTable, tablesOf } from "./pages.js";

/**
 * Deletes what a backup has brought back although it was revoked since, and gives the number of rows. A revocation is
 * forgotten when the tokens of its time have expired, so by itself it would not keep a login or a personal token ended.
 */
export async function removeRevoked(trx: Database, revoked: ReadonlySet<string>, format: number): Promise<number> {
  const ids = [...revoked];
  const named = (start: string): string[] =>
    ids.filter((id) => id.startsWith(start)).map((id) => id.slice(start.length));
  const among = (column: string, values: string[]): object[] =>
    [...inBatches(values)].map((batch) => ({ [column]: batch }));
  const ofSubjects = among("subject", named(SUBJECT_KEY_START));
  const ofClients = among("client_id", named(CLIENT_KEY_START));
  const ofEveryone = revoked.has(EVERYONE_KEY) ? [{}] : [];
  // Before format 3, a personal token does not say which client made it.
  const madeByClients = format >= 3 ? ofClients : [];
  const filters: Partial<Record<DurableTable, object[]>> = {
    grants: [...among("id", ids), ...ofSubjects, ...ofClients, ...ofEveryone],
    consents: [...ofSubjects, ...ofClients, ...ofEveryone],
    personal_tokens: [...among("id", ids), ...ofSubjects, ...madeByClients, ...ofEveryone],
    accounts: ofSubjects,
  };
  let count = 0;
  for (const table of tablesOf(format)) {
    for (const filter of filters[table] ?? [])
      count += Number((await trx.deleteFrom(table).where(matching(filter)).executeTakeFirst()).numDeletedRows);
  }
  return count;
}
