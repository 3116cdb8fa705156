import { andThen, type MaybePromise } from "../base/maybe-promise.js";

/** An authenticated caller. The principal is `issuer` and `subject` together. */
export interface Identity {
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  readonly roles: readonly string[];
  /** Who that is at an identity provider, where the credential says: see `identity/person.ts`. */
  readonly person?: string | undefined;
  /** Others as whom a personal token is judged, each in turn: what made it, and its owner today. */
  readonly heldTo?: readonly { readonly roles: readonly string[]; readonly client?: string | undefined }[] | undefined;
  /** Absent where the credential has no scopes by nature. */
  readonly scopes?: readonly string[] | undefined;
  /** The OAuth client that the credential was issued to. */
  readonly client?: string | undefined;
  /** Those of the token's claims that conditions read. `null`: they are not known. */
  readonly claims?: Readonly<Record<string, unknown>> | null | undefined;
  /** The principal of the connection that this request came on. No part of the credential: see `withWorkload`. */
  readonly workload?: string | undefined;
  /** When an access token expires, in milliseconds since the epoch. Other credentials have none. */
  readonly expiresAt?: number | undefined;
  /** The one server that a personal token reaches. */
  readonly server?: string | undefined;
  /** A personal or static token's id. */
  readonly tokenId?: string | undefined;
  /** The login at the built-in server that it comes from. */
  readonly grantId?: string | undefined;
  readonly issued?: Issued | undefined;
  /** Of a token that may make personal ones: the audiences to which it is confined. */
  readonly audiences?: readonly string[] | undefined;
}

/** What tells, without the token, whether a token of the built-in server is still good. Times are in milliseconds. */
export interface Issued {
  readonly id?: string | undefined;
  readonly at: number;
  /** When a personal token expires, if it does. */
  readonly until?: number | undefined;
  readonly keyId?: string | undefined;
  /** Whether its client got it for another token, whose login it names. */
  readonly isExchanged?: true | undefined;
  /** The static token that made a personal token. */
  readonly madeBy?: string | undefined;
  /** The client that did. */
  readonly madeByClient?: string | undefined;
  /** Of a personal token: the subject that it was made for, and the latest revocation known when it was read. */
  readonly owner?: { readonly subject: string; readonly asOf: number } | undefined;
}

/** Starts the subject of a client that acts for itself. No user may have such a name. */
export const CLIENT_SUBJECT_PREFIX = "client:";

export function principalOf({ issuer, subject }: Pick<Identity, "issuer" | "subject">): string {
  return JSON.stringify([issuer, subject]);
}

export type RefusalReason =
  | "missing_credential"
  | "invalid_token"
  | "token_expired"
  | "token_revoked"
  | "wrong_audience"
  | "untrusted_source"
  | "repeated_header"
  | "issuer_unavailable"
  | "store_unavailable";

export interface Refusal {
  readonly provider: string;
  readonly reason: RefusalReason;
  /** Shown to the client. */
  readonly message: string;
  /** Whether a later provider knows the token for a real one that is no longer good, or not good here. */
  readonly isGenuine?: boolean;
}

export const isRefusal = (outcome: Identity | Refusal): outcome is Refusal => "reason" in outcome;

export function bearerToken(authorization = ""): string | undefined {
  if (!/^bearer /i.test(authorization)) return undefined;
  return authorization.slice("bearer ".length).trim() || undefined;
}

/** Of the audiences that an outside issuer's entry lists, those that are good for one route. */
export type AudienceFilter = (listed: readonly string[]) => readonly string[];

/** The credentials in a request, with what they must be good for. */
export class PresentedCredentials {
  readonly headers: ReadonlyMap<string, string>;
  readonly peer: string;
  readonly token: string | undefined;
  /** The audiences that stand for what is asked for. */
  readonly resources: readonly string[];
  /** Absent where the request is for no one route. */
  readonly serving: AudienceFilter | undefined;
  /** The principal of the connection's client certificate. */
  readonly workload: string | undefined;

  constructor(
    headers: ReadonlyMap<string, string>,
    peer: string,
    resources: readonly string[] = [],
    serving?: AudienceFilter,
    workload?: string,
  ) {
    this.workload = workload;
    this.serving = serving;
    this.resources = resources;
    this.headers = headers;
    this.peer = peer;
    this.token = bearerToken(headers.get("authorization"));
  }
}

/** One kind of credential. */
export interface Provider {
  authenticate(presented: PresentedCredentials): MaybePromise<Identity | Refusal>;
}

const GENUINE: readonly RefusalReason[] = ["token_expired", "token_revoked", "wrong_audience"];

/** One that could not tell outranks an earlier refusal: a 401 would make the client discard a token that may be good. */
function better(first: Refusal, later: Identity | Refusal): Identity | Refusal {
  if (!isRefusal(later) || later.reason.endsWith("_unavailable")) return later;
  return later.isGenuine || GENUINE.includes(later.reason) ? { ...first, isGenuine: true } : first;
}

/** Several providers as one. The first to accept wins; when all refuse, the answer is the first one's. */
export function firstOf(providers: readonly Provider[]): Provider {
  return providers.reduceRight((rest, provider) => ({
    authenticate: (presented) =>
      andThen(provider.authenticate(presented), (first) =>
        isRefusal(first) ? andThen(rest.authenticate(presented), (later) => better(first, later)) : first,
      ),
  }));
}
