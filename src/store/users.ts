import type { Updateable } from "kysely";
import { idRanges, isNamedIn, matching } from "./queries.js";
import type { Revocations } from "./revocations.js";
import { type Database, ownerKey, PERSONAL_CACHE_MS, type Tables, UNKNOWN_PROVIDER } from "./tables.js";

/** `turned_away`: suspended, since the provider refused the user. `unconfirmed`: it has been out of reach for too long. */
export type UserStatus = "active" | "turned_away" | "unconfirmed";

export interface Principal {
  readonly issuer: string;
  readonly subject: string;
}

/** A principal, and who that is at an identity provider. */
export interface ProviderUser extends Principal {
  /** The provider's issuer. Absent for a user whom none vouches for, as behind a login proxy. */
  readonly provider?: string | undefined;
  /** The subject without the provider's prefix. */
  readonly name: string;
}

/** The `sub` by which a provider knows a user, as it tells it to one of its clients. */
export interface ProviderId {
  readonly clientId: string;
  readonly sub: string;
}

/** What was last learned of a user. Times are in milliseconds. */
export interface UserRecord extends ProviderUser {
  /** Absent until a provider or proxy has said. */
  readonly roles?: readonly string[] | undefined;
  readonly status: UserStatus;
  readonly providerId?: ProviderId | undefined;
  /** Console sessions from before this time have ended. */
  readonly suspendedAt: number;
  /** A login at the provider with which the server asks about the user, encrypted. */
  readonly login?: string | undefined;
}

export type UserChanges = Partial<Pick<UserRecord, "roles" | "status" | "providerId" | "suspendedAt">>;

/** A user who holds nothing is forgotten after this long. */
const IDLE_MS = 86_400_000;

const idOf = ({ issuer, subject }: Principal): string => JSON.stringify([issuer, subject]);

function recordOf(row: Tables["users"]): UserRecord {
  return {
    issuer: row.issuer,
    subject: row.subject,
    provider: row.provider ?? undefined,
    name: row.name,
    roles: row.roles === null ? undefined : JSON.parse(row.roles),
    status: row.status as UserStatus,
    providerId: row.provider_id === null ? undefined : JSON.parse(row.provider_id),
    suspendedAt: row.turned_away_at,
    login: row.login ?? undefined,
  };
}

const rolesText = (roles: readonly string[] | undefined): string | undefined =>
  roles && JSON.stringify([...new Set(roles)].sort());

export class Users {
  readonly #db: Database;
  readonly #revocations: Revocations;

  constructor(db: Database, revocations: Revocations) {
    this.#db = db;
    this.#revocations = revocations;
  }

  async find(principal: Principal): Promise<UserRecord | undefined> {
    const row = await this.#db.selectFrom("users").selectAll().where("id", "=", idOf(principal)).executeTakeFirst();
    return row && recordOf(row);
  }

  /** The subjects that this user has had. A subject changes when its provider gets another prefix. */
  async subjectsOf({ issuer, subject, provider, name }: ProviderUser): Promise<string[]> {
    if (provider === undefined) return [subject];
    const filter = { issuer, name, provider: [provider, UNKNOWN_PROVIDER] };
    const rows = await this.#db.selectFrom("users").select("subject").where(matching(filter)).execute();
    return [...new Set([subject, ...rows.map((row) => row.subject)])];
  }

  /** Records a user of whom nothing more is known. One that is there already stays as it is. */
  async add(providerUser: ProviderUser, db: Database = this.#db): Promise<void> {
    const { issuer, subject, name, provider = null } = providerUser;
    const row = { id: idOf(providerUser), issuer, subject, name, provider, roles: null, status: "active" };
    const rest = { provider_id: null, turned_away_at: 0, seen_at: Date.now(), login: null, ask_at: null };
    await db
      .insertInto("users")
      .values({ ...row, ...rest })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }

  /** Applies changes under each of the user's subjects. Every process hears of a change to its personal tokens. */
  async update(providerUser: ProviderUser, changes: UserChanges): Promise<void> {
    const subjects = await this.subjectsOf(providerUser);
    const roles = rolesText(changes.roles);
    await this.#revocations.revoke(async (trx) => {
      await this.add(providerUser, trx);
      const whose = matching({ issuer: providerUser.issuer, subject: subjects });
      // The first write locks the rows, so that two updates cannot each take the other for no change.
      const before = await trx.updateTable("users").set({ seen_at: Date.now() }).where(whose).returningAll().execute();
      const provider_id = changes.providerId && JSON.stringify(changes.providerId);
      const change = {
        roles,
        status: changes.status,
        provider_id,
        turned_away_at: changes.suspendedAt,
        seen_at: Date.now(),
      };
      await trx.updateTable("users").set(change).where(whose).execute();
      await this.#updateRow(providerUser, { provider: providerUser.provider ?? null, name: providerUser.name }, trx);
      const changed = before.filter(
        (row) => (roles ?? row.roles) !== row.roles || (changes.status ?? row.status) !== row.status,
      );
      // Most users have no personal token at their first login, and so nothing that must be read again.
      const isFirst = changed.every((row) => row.roles === null && row.status === changes.status);
      const tokens = trx.selectFrom("personal_tokens").select("id").where(whose).limit(1);
      if (changed.length > 0 && isFirst && !(await tokens.executeTakeFirst())) return [];
      return changed.map((row) => ({ id: ownerKey(row), expiresAt: Date.now() + PERSONAL_CACHE_MS }));
    });
  }

  async #updateRow(principal: Principal, change: Updateable<Tables["users"]>, db: Database = this.#db): Promise<void> {
    await db.updateTable("users").set(change).where("id", "=", idOf(principal)).execute();
  }

  async forget(principal: Principal): Promise<void> {
    await this.#db.deleteFrom("users").where("id", "=", idOf(principal)).execute();
  }

  saveLogin(principal: Principal, login: string, recheckAt: number): Promise<void> {
    return this.#updateRow(principal, { login, ask_at: recheckAt });
  }

  /** Sets when a user who has a saved login is next rechecked. With no time, they are not. */
  async scheduleRecheck(principal: Principal, time: number | undefined): Promise<void> {
    const update = this.#db
      .updateTable("users")
      .set({ ask_at: time ?? null })
      .where("id", "=", idOf(principal));
    await update.where("login", "is not", null).execute();
  }

  /** Replaces each saved login for which `change` gives another, unless it has changed meanwhile. Counts them. */
  async replaceLogins(change: (login: string) => string | undefined, signal: AbortSignal): Promise<number> {
    let count = 0;
    for await (const range of idRanges(this.#db, "users")) {
      for (const { id, login } of await this.#db.selectFrom("users").select(["id", "login"]).where(range).execute()) {
        signal.throwIfAborted();
        const next = login && change(login);
        if (!next) continue;
        await this.#db.updateTable("users").set({ login: next }).where(matching({ id, login })).execute();
        count++;
      }
    }
    return count;
  }

  dropLogin(principal: Principal): Promise<void> {
    return this.#updateRow(principal, { login: null, ask_at: null });
  }

  async dropAllLogins(): Promise<void> {
    const update = this.#db.updateTable("users").set({ login: null, ask_at: null }).where("login", "is not", null);
    for await (const range of idRanges(this.#db, "users")) await update.where(range).execute();
  }

  /** Up to `limit` users whose recheck is due. Each goes to one caller, and is due again at `nextAt`. */
  async takeDue(limit: number, nextAt: number): Promise<UserRecord[]> {
    const now = Date.now();
    const due = this.#db.selectFrom("users").select("id").where("ask_at", "<=", now).orderBy("ask_at").limit(limit);
    if (!(await due.executeTakeFirst())) return [];
    const take = this.#db
      .updateTable("users")
      .set({ ask_at: nextAt })
      .where("id", "in", due)
      .where("ask_at", "<=", now);
    return (await take.returningAll().execute()).map(recordOf);
  }

  async sweep(now: number): Promise<void> {
    let idle = this.#db.deleteFrom("users").where("seen_at", "<", now - IDLE_MS);
    for (const table of ["grants", "consents", "personal_tokens"] as const) {
      idle = idle.where(({ not }) => not(isNamedIn(table, "subject", "users.subject")));
    }
    for await (const range of idRanges(this.#db, "users")) await idle.where(range).execute();
  }
}
