import { digest } from "../base/secrets.js";
import { matching } from "./queries.js";
import type { Database } from "./tables.js";

/** What a user is asked to approve. */
export interface Approval {
  readonly subject: string;
  readonly clientId: string;
  /** Where the code goes, and for what. An approval holds for these alone. */
  readonly terms: readonly string[];
  readonly scopes: readonly string[];
}

const REMEMBERED_MS = 180 * 86_400_000;

const idOf = ({ subject, clientId, terms }: Approval): string => digest(JSON.stringify([subject, clientId, terms]));

export class Consents {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  async #scopes(approval: Approval): Promise<string[] | undefined> {
    const query = this.#db.selectFrom("consents").select("data").where("id", "=", idOf(approval));
    const row = await query.where("expires_at", ">", Date.now()).executeTakeFirst();
    return row && JSON.parse(row.data).scopes;
  }

  async covers(approval: Approval): Promise<boolean> {
    const approved = await this.#scopes(approval);
    return approved !== undefined && approval.scopes.every((scope) => approved.includes(scope));
  }

  async forget(filter: { subject?: string; client_id?: string }): Promise<void> {
    await this.#db.deleteFrom("consents").where(matching(filter)).execute();
  }

  async remember(approval: Approval): Promise<void> {
    const scopes = [...new Set([...((await this.#scopes(approval)) ?? []), ...approval.scopes])];
    const change = { data: JSON.stringify({ scopes }), expires_at: Date.now() + REMEMBERED_MS };
    await this.#db
      .insertInto("consents")
      .values({ id: idOf(approval), client_id: approval.clientId, subject: approval.subject, ...change })
      .onConflict((conflict) => conflict.column("id").doUpdateSet(change))
      .execute();
  }
}
