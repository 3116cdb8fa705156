import type { Kysely } from "kysely";
import { HOUR_MS } from "../base/duration.js";

/** Times are milliseconds since the epoch, and `data` is JSON, on every database. */
export interface Tables {
  /**
   * `format`: the version of this format. `schema`: the oldest version whose release can use it. `revocations` and
   * `servers`: the number of the latest change. `timeline`: that of the PostgreSQL server which was last seen to have it.
   */
  counters: { name: string; value: number };
  clients: { id: string; data: string; used: number; created_at: number; expires_at: number };
  grants: { id: string; client_id: string; subject: string; data: string; created_at: number; expires_at: number };
  refresh_tokens: { id: string; grant_id: string; used_at: number | null; salt: string | null; expires_at: number };
  consents: { id: string; client_id: string; subject: string; data: string; expires_at: number };
  personal_tokens: {
    id: string;
    digest: string;
    issuer: string;
    subject: string;
    data: string;
    used_at: number | null;
    expires_at: number | null;
    /** The login and the client that made it, with which it ends. */
    grant_id: string | null;
    client_id: string | null;
  };
  users: {
    id: string;
    issuer: string;
    subject: string;
    provider: string | null;
    name: string;
    roles: string | null;
    status: string;
    provider_id: string | null;
    turned_away_at: number;
    seen_at: number;
    login: string | null;
    ask_at: number | null;
  };
  approvals: {
    id: string;
    /** A keyed digest of the call. It is null once the approval is used, and an equal call then makes a new row. */
    call_key: string | null;
    issuer: string;
    subject: string;
    client_id: string | null;
    status: string;
    approver: string | null;
    data: string;
    arguments: string | null;
    size: number;
    changed_at: number;
    expires_at: number;
  };
  /** Each user's own tokens for a backend, encrypted. */
  accounts: { id: string; subject: string; server: string; url: string; secret: string; connected_at: number };
  /** What mcp-authz has registered itself as at backends' authorization servers, encrypted. */
  backend_clients: { id: string; secret: string };
  configured_clients: { id: string };
  servers: { id: string; url: string; headers: string };
  revocations: { number: number; id: string; revoked_at: number; expires_at: number };
  /** Digests of what was imported, so that what has since been used or revoked is not imported again. */
  imports: { id: string };
  /** Like `one_time`, but it outlasts a restart. */
  spent: Tables["one_time"];
  one_time: { id: string; data: string; expires_at: number };
}

export type Database = Kysely<Tables>;

/** The row of `imports` that says that the users of format 2 have been given their providers. */
export const PROVIDERS_BACKFILLED = "accounts of format 2";

/** Of each principal's requests that still hold their arguments. */
export const MAX_OPEN_APPROVALS = 100;

/** The `provider` of a user who logged in at one of the upstreams before the store recorded which. */
export const UNKNOWN_PROVIDER = "?";

/** How long other processes are told of a change. None may keep what it read of an account for longer. */
export const ACCOUNT_CACHE_MS = HOUR_MS;

/** A revocation is kept this much longer than its tokens last, for replicas whose clocks differ. */
export const CLOCK_MARGIN_MS = 5 * 60_000;

/** The store cannot be opened or read. The message is for the operator. */
export class StoreError extends Error {}

export const SUBJECT_KEY_START = "subject ";
export const CLIENT_KEY_START = "client ";

/** The revocation that stands for all that a subject was given up to its time. */
export const subjectKey = (subject: string): string => SUBJECT_KEY_START + subject;

/** The same for a client. */
export const clientKey = (clientId: string): string => CLIENT_KEY_START + clientId;

/** The same for every subject. */
export const EVERYONE_KEY = "every subject";

/** The revocation that says when the store last went back in its history, so that it may lack logins that are in use. */
export const HISTORY_KEY = "history changed";
export const HISTORY_KEPT_MS = 7 * 24 * HOUR_MS;

/** The revocation that says that an owner's rights have changed, so that their personal tokens must be read again. */
export const ownerKey = ({ issuer, subject }: { issuer: string; subject: string }): string =>
  `owner ${JSON.stringify([issuer, subject])}`;

/** The revocation that says that a user's account at a server was connected or disconnected. With no server: any of them. */
export const accountKey = (subject: string, server?: string): string => `account ${JSON.stringify([subject, server])}`;

/** The longest that a process goes on accepting a personal token without finding its record. */
export const PERSONAL_CACHE_MS = HOUR_MS;
