import type { Kysely } from "kysely";

/** Times are milliseconds since the epoch, and `data` is JSON, on every database. */
export interface Tables {
  /** `schema`: the version of this format. `revocations`: the number of the latest one. */
  counters: { name: string; value: number };
  clients: { id: string; data: string; used: number; created_at: number; expires_at: number };
  grants: { id: string; client_id: string; subject: string; data: string; created_at: number; expires_at: number };
  refresh_tokens: { id: string; grant_id: string; used_at: number | null; salt: string | null; expires_at: number };
  consents: { id: string; client_id: string; subject: string; data: string; expires_at: number };
  revocations: { number: number; id: string; revoked_at: number; expires_at: number };
  /** Digests of what was imported, so that what has since been used or revoked is not imported again. */
  imports: { id: string };
  /** Like `one_time`, but it outlasts a restart. */
  spent: Tables["one_time"];
  one_time: { id: string; data: string; expires_at: number };
}

export type Database = Kysely<Tables>;

/** The store cannot be opened or read. The message is for the operator. */
export class StoreError extends Error {}
