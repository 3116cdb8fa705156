import { digest } from "../base/secrets.js";
import { deleteInBatches, matching } from "./queries.js";
import type { Database } from "./tables.js";

/** What a user allows a client on the consent page. */
export interface Consent {
  readonly subject: string;
  readonly clientId: string;
  /** Where the code goes, and for what. A consent holds for these alone. */
  readonly boundTo: readonly string[];
  readonly scopes: readonly string[];
}

export const CONSENT_REMEMBERED_MS = 180 * 86_400_000;

const idOf = ({ subject, clientId, boundTo }: Consent): string => digest(JSON.stringify([subject, clientId, boundTo]));

export class Consents {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  async #scopes(consent: Consent): Promise<string[] | undefined> {
    const query = this.#db.selectFrom("consents").select("data").where("id", "=", idOf(consent));
    const row = await query.where("expires_at", ">", Date.now()).executeTakeFirst();
    return row && JSON.parse(row.data).scopes;
  }

  async covers(consent: Consent): Promise<boolean> {
    const consented = await this.#scopes(consent);
    return consented !== undefined && consent.scopes.every((scope) => consented.includes(scope));
  }

  async forget(filter: { subject?: string; client_id?: string }): Promise<void> {
    await deleteInBatches(this.#db, "consents", matching(filter));
  }

  async remember(consent: Consent): Promise<void> {
    const scopes = [...new Set([...((await this.#scopes(consent)) ?? []), ...consent.scopes])];
    const change = { data: JSON.stringify({ scopes }), expires_at: Date.now() + CONSENT_REMEMBERED_MS };
    await this.#db
      .insertInto("consents")
      .values({ id: idOf(consent), client_id: consent.clientId, subject: consent.subject, ...change })
      .onConflict((conflict) => conflict.column("id").doUpdateSet(change))
      .execute();
  }
}
