import { sql } from "kysely";
import type { StoreClock } from "./clock.js";
import { deleteInBatches, matching } from "./queries.js";
import type { Revocations } from "./revocations.js";
import { type Database, MAX_OPEN_APPROVALS, type Tables } from "./tables.js";
import type { Principal } from "./users.js";

/** `claimed`: one retry holds it on the way to its server, and then uses it or lets go of it. Its call has not run. */
export type ApprovalStatus = "pending" | "approved" | "rejected" | "claimed" | "used";

/** What is kept as JSON. Times are in milliseconds. */
export interface ApprovalDetails {
  /** By the store's clock, as `changedAt` is. */
  readonly createdAt: number;
  readonly server: string;
  readonly tool: string;
  readonly toolHash?: string | undefined;
  /** The fingerprints of its rules. */
  readonly rules: readonly string[];
  /** The login and the token that asked, with which it ends. */
  readonly sources: readonly string[];
  /** Who asked, at their identity provider. Absent: not known. */
  readonly person?: string | undefined;
  /** Where the call goes, in words. Absent in an earlier release's request. */
  readonly upstream?: string | undefined;
  /** The query that goes there with it, encrypted. */
  readonly query?: string | undefined;
  /** The approver's words with a rejection. */
  readonly reason?: string | undefined;
}

export interface Approval extends Principal, ApprovalDetails {
  readonly id: string;
  readonly client: string | undefined;
  readonly status: ApprovalStatus;
  readonly approver: string | undefined;
  readonly changedAt: number;
  readonly expiresAt: number;
}

export interface NewApproval extends Principal {
  readonly id: string;
  readonly callKey: string;
  /** What a replica that signs with another key would make of the same call. */
  readonly otherCallKeys?: readonly string[];
  readonly client: string | undefined;
  readonly details: ApprovalDetails;
  /** Encrypted. */
  readonly arguments: string;
  readonly expiresAt: number;
}

/** What using an approval has taken from its row. */
export type UsedApproval = Pick<Tables["approvals"], "id" | "call_key" | "arguments" | "size" | "changed_at">;

/** Of each principal's requests that still hold their arguments. */
const MAX_OPEN_CHARACTERS = 16 * 1024 * 1024;

const COLUMNS = [
  "id",
  "issuer",
  "subject",
  "client_id",
  "status",
  "approver",
  "data",
  "changed_at",
  "expires_at",
] as const;
const WITHOUT_ARGUMENTS = { arguments: null, size: 0 };

function approvalOf(row: Pick<Tables["approvals"], (typeof COLUMNS)[number]>): Approval {
  return {
    ...(JSON.parse(row.data) as ApprovalDetails),
    id: row.id,
    issuer: row.issuer,
    subject: row.subject,
    client: row.client_id ?? undefined,
    status: row.status as ApprovalStatus,
    approver: row.approver ?? undefined,
    changedAt: row.changed_at,
    expiresAt: row.expires_at,
  };
}

/** This row's lock makes those who add take turns, so that a burst cannot pass the bound, nor one call have two rows. */
async function takeTurn(trx: Database): Promise<void> {
  await trx.updateTable("counters").set({ value: sql`value` }).where("name", "=", "schema").execute();
}

/** Requests for approval. Each change of status is one conditional update, so of many replicas one makes it. */
export class Approvals {
  readonly #db: Database;
  readonly #clock: StoreClock;
  readonly #revocations: Revocations;

  constructor(db: Database, clock: StoreClock, revocations: Revocations) {
    this.#revocations = revocations;
    this.#db = db;
    this.#clock = clock;
  }

  #select(filter: object) {
    return this.#db.selectFrom("approvals").select(COLUMNS).where(matching(filter));
  }

  #change(id: string, from: ApprovalStatus) {
    return this.#db.updateTable("approvals").where("id", "=", id).where("status", "=", from);
  }

  /** These two also find one that has expired and is not yet swept. */
  async find(id: string): Promise<Approval | undefined> {
    const row = await this.#select({ id }).executeTakeFirst();
    return row && approvalOf(row);
  }

  async findByCall(callKeys: readonly string[]): Promise<Approval | undefined> {
    const row = await this.#select({ call_key: callKeys }).orderBy("id").executeTakeFirst();
    return row && approvalOf(row);
  }

  /** Those that have not expired, newest first. */
  async list(): Promise<Approval[]> {
    const rows = await this.#select({}).where("expires_at", ">", Date.now()).execute();
    return rows.map(approvalOf).sort((a, b) => b.createdAt - a.createdAt);
  }

  async argumentsOf(id: string): Promise<string | undefined> {
    const row = await this.#db.selectFrom("approvals").select("arguments").where("id", "=", id).executeTakeFirst();
    return row?.arguments ?? undefined;
  }

  /** `exists`: an equal call has just made one. */
  add(approval: NewApproval): Promise<"added" | "exists" | "full"> {
    const { id, callKey, otherCallKeys = [], issuer, subject, client, details, expiresAt } = approval;
    const size = approval.arguments.length;
    return this.#db.transaction().execute(async (trx) => {
      await takeTurn(trx);
      if (
        await trx
          .selectFrom("approvals")
          .select("id")
          .where("call_key", "in", [callKey, ...otherCallKeys])
          .executeTakeFirst()
      )
        return "exists";
      const own = trx.selectFrom("approvals").select("size").where(matching({ issuer, subject }));
      const open = await own.where("size", ">", 0).where("expires_at", ">", Date.now()).execute();
      const held = open.reduce((total, row) => total + row.size, 0);
      if (open.length >= MAX_OPEN_APPROVALS || (open.length > 0 && held + size > MAX_OPEN_CHARACTERS)) return "full";
      const row = {
        id,
        call_key: callKey,
        issuer,
        subject,
        client_id: client ?? null,
        status: "pending",
        approver: null,
      };
      const content = { data: JSON.stringify(details), arguments: approval.arguments, size };
      await trx
        .insertInto("approvals")
        .values({ ...row, ...content, changed_at: details.createdAt, expires_at: expiresAt })
        .execute();
      return "added";
    });
  }

  /** False if it is no longer pending. */
  async approve(id: string, approver: string): Promise<boolean> {
    const change = this.#change(id, "pending").set({ status: "approved", approver, changed_at: this.#clock.now() });
    return (await change.executeTakeFirst()).numUpdatedRows === 1n;
  }

  async reject(approval: Approval, approver: string, reason: string | undefined): Promise<boolean> {
    const { id, createdAt, server, tool, toolHash, rules, sources, person, upstream } = approval;
    const data = JSON.stringify({
      createdAt,
      server,
      tool,
      toolHash,
      rules,
      sources,
      person,
      upstream,
      reason,
    } satisfies ApprovalDetails);
    const change = this.#change(id, "pending").set({
      status: "rejected",
      approver,
      data,
      changed_at: this.#clock.now(),
      ...WITHOUT_ARGUMENTS,
    });
    return (await change.executeTakeFirst()).numUpdatedRows === 1n;
  }

  /** Of any number of callers, one gets it. */
  async claim(id: string): Promise<boolean> {
    const change = this.#change(id, "approved")
      .where("expires_at", ">", Date.now())
      .set({ status: "claimed", changed_at: this.#clock.now() });
    return (await change.executeTakeFirst()).numUpdatedRows === 1n;
  }

  /** False if it was not claimed. */
  async release(id: string): Promise<boolean> {
    return (await this.#change(id, "claimed").set({ status: "approved" }).executeTakeFirst()).numUpdatedRows === 1n;
  }

  /** Of any number of callers, one gets it, also if its claim has lapsed. Nothing for the others, or if it has ended. */
  async use(id: string): Promise<UsedApproval | undefined> {
    const unused = matching({ id, status: ["approved", "claimed"] });
    const taken = this.#db.selectFrom("approvals").select(["id", "call_key", "arguments", "size", "changed_at"]);
    const row = await taken.where(unused).executeTakeFirst();
    if (!row) return undefined;
    // With the use among the revocations, a store that goes back to before it is noticed.
    const count = await this.#revocations.revoke(async (trx) => {
      const change = trx
        .updateTable("approvals")
        .where(unused)
        .set({ status: "used", call_key: null, changed_at: this.#clock.now(), ...WITHOUT_ARGUMENTS });
      return (await change.executeTakeFirst()).numUpdatedRows === 1n ? [{ id: `approval ${id}`, expiresAt: 0 }] : [];
    });
    return count === 1 ? row : undefined;
  }

  /** Undoes `use`. A request that an equal call has made since gives way. False if that is decided, or this has ended. */
  restore({ id, ...taken }: UsedApproval): Promise<boolean> {
    return this.#db.transaction().execute(async (trx) => {
      await takeTurn(trx);
      const ofCall = matching({ call_key: taken.call_key });
      await trx.deleteFrom("approvals").where(ofCall).where("status", "=", "pending").execute();
      if (await trx.selectFrom("approvals").select("id").where(ofCall).executeTakeFirst()) return false;
      const change = trx.updateTable("approvals").where(matching({ id, status: "used" }));
      return (await change.set({ status: "approved", ...taken }).executeTakeFirst()).numUpdatedRows === 1n;
    });
  }

  async end(filter: {
    id?: string;
    issuer?: string | undefined;
    subject?: string;
    client_id?: string;
    approver?: string;
    status?: ApprovalStatus | readonly ApprovalStatus[];
  }): Promise<void> {
    await deleteInBatches(this.#db, "approvals", matching(filter));
  }

  /** Ends those that were made under any other rule. */
  async endUnless(rules: readonly string[]): Promise<void> {
    for (const { id, rules: own } of await this.list()) {
      if (!own.every((rule) => rules.includes(rule))) await this.end({ id });
    }
  }
}
