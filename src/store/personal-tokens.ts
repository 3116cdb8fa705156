import { type Expression, type RawBuilder, type SqlBool, sql } from "kysely";
import { idRanges, matching, oneBatchOf, type PageRange, paged, untilDone } from "./queries.js";
import type { Revocation, Revocations } from "./revocations.js";
import { type Database, PERSONAL_CACHE_MS } from "./tables.js";

export interface PersonalToken {
  readonly id: string;
  readonly name: string;
  /** With `subject`, its owner. */
  readonly issuer: string;
  readonly subject: string;
  readonly roles: readonly string[];
  readonly scopes: readonly string[];
  readonly server?: string | undefined;
  /** The login and the client that made it, with which it ends. */
  readonly grantId?: string | undefined;
  readonly clientId?: string | undefined;
  readonly createdAt: number;
  readonly expiresAt?: number | undefined;
  readonly usedAt?: number | undefined;
}

export type TokenFilter = Partial<
  Record<"id" | "issuer" | "subject" | "grant_id" | "client_id", string | readonly string[] | undefined>
>;

/** Holds for a token that no login made, or whose login lives. */
const hasSource = (): RawBuilder<SqlBool> =>
  sql`(grant_id is null or exists (select 1 from grants where grants.id = grant_id and grants.expires_at > ${Date.now()} limit 1 offset 0))`;

async function remove(trx: Database, which: Expression<SqlBool>): Promise<Revocation[]> {
  const rows = await trx.deleteFrom("personal_tokens").where(which).returning("id").execute();
  return rows.map(({ id }) => ({ id, expiresAt: Date.now() + PERSONAL_CACHE_MS }));
}

/** Deletes the tokens that these logins made, for the transaction that ends the logins to record. */
export const removeMadeBy = (trx: Database, grantIds: readonly string[]): Promise<Revocation[]> =>
  remove(trx, matching({ grant_id: grantIds }));

export class PersonalTokens {
  readonly #db: Database;
  readonly #revocations: Revocations;

  constructor(db: Database, revocations: Revocations) {
    this.#db = db;
    this.#revocations = revocations;
  }

  async add(
    { id, issuer, subject, expiresAt, grantId, clientId, ...data }: PersonalToken,
    digest: string,
  ): Promise<void> {
    const row = {
      id,
      digest,
      issuer,
      subject,
      data: JSON.stringify(data),
      used_at: null,
      expires_at: expiresAt ?? null,
      grant_id: grantId ?? null,
      client_id: clientId ?? null,
    };
    await this.#db.insertInto("personal_tokens").values(row).execute();
  }

  async list(filter: TokenFilter, page?: PageRange): Promise<PersonalToken[]> {
    const rows = await paged(
      this.#db.selectFrom("personal_tokens").selectAll().where(matching(filter)),
      page,
    ).execute();
    return rows.map(({ id, issuer, subject, data, used_at, expires_at, grant_id, client_id }) => ({
      ...JSON.parse(data),
      id,
      issuer,
      subject,
      grantId: grant_id ?? undefined,
      clientId: client_id ?? undefined,
      usedAt: used_at ?? undefined,
      expiresAt: expires_at ?? undefined,
    }));
  }

  /** Records a use. False if there is no record of a token with this digest, or its login has ended. */
  async use(digest: string): Promise<boolean> {
    const update = this.#db.updateTable("personal_tokens").set({ used_at: Date.now() }).where("digest", "=", digest);
    return (await update.where(hasSource()).executeTakeFirst()).numUpdatedRows > 0;
  }

  /** Resolves to how many there were. */
  revoke(filter: TokenFilter): Promise<number> {
    const batch = oneBatchOf(this.#db, "personal_tokens", matching(filter));
    return untilDone(() => this.#revocations.revoke((trx) => remove(trx, batch)));
  }

  /** Ends those whose login has run out. */
  async sweep(): Promise<void> {
    for await (const range of idRanges(this.#db, "personal_tokens")) {
      const orphaned = sql<SqlBool>`${range} and not ${hasSource()}`;
      const any = await this.#db.selectFrom("personal_tokens").select("id").where(orphaned).limit(1).executeTakeFirst();
      if (any) await this.#revocations.revoke((trx) => remove(trx, orphaned));
    }
  }
}
