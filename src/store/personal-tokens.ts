import { matching, type Page, paged } from "./queries.js";
import type { Revocations } from "./revocations.js";
import { type Database, PERSONAL_CACHE_MS, type Tables } from "./tables.js";

export interface PersonalToken {
  readonly id: string;
  readonly name: string;
  /** With `subject`, its owner. */
  readonly issuer: string;
  readonly subject: string;
  readonly roles: readonly string[];
  readonly scopes: readonly string[];
  readonly server?: string | undefined;
  readonly createdAt: number;
  readonly expiresAt?: number | undefined;
  readonly usedAt?: number | undefined;
}

export type TokenFilter = Partial<Pick<Tables["personal_tokens"], "id" | "issuer" | "subject">>;

export class PersonalTokens {
  readonly #db: Database;
  readonly #revocations: Revocations;

  constructor(db: Database, revocations: Revocations) {
    this.#db = db;
    this.#revocations = revocations;
  }

  async add({ id, issuer, subject, expiresAt, ...data }: PersonalToken, digest: string): Promise<void> {
    const row = {
      id,
      digest,
      issuer,
      subject,
      data: JSON.stringify(data),
      used_at: null,
      expires_at: expiresAt ?? null,
    };
    await this.#db.insertInto("personal_tokens").values(row).execute();
  }

  async list(filter: TokenFilter, page?: Page): Promise<PersonalToken[]> {
    const rows = await paged(
      this.#db.selectFrom("personal_tokens").selectAll().where(matching(filter)),
      page,
    ).execute();
    return rows.map(({ id, issuer, subject, data, used_at, expires_at }) => ({
      ...JSON.parse(data),
      id,
      issuer,
      subject,
      usedAt: used_at ?? undefined,
      expiresAt: expires_at ?? undefined,
    }));
  }

  /** Notes a use. False if there is no record of a token with this digest. */
  async use(digest: string): Promise<boolean> {
    const update = this.#db.updateTable("personal_tokens").set({ used_at: Date.now() }).where("digest", "=", digest);
    return (await update.executeTakeFirst()).numUpdatedRows > 0;
  }

  /** Resolves to how many there were. */
  revoke(filter: TokenFilter): Promise<number> {
    return this.#revocations.revoke(async (trx) => {
      const rows = await trx.deleteFrom("personal_tokens").where(matching(filter)).returning("id").execute();
      return rows.map(({ id }) => ({ id, expiresAt: Date.now() + PERSONAL_CACHE_MS }));
    });
  }
}
