import { deriveKey, digest, seal, unseal } from "../../base/secrets.js";
import { ASSERTION_LIFETIME_MS } from "../../identity/assertion.js";
import type { ListMethod } from "../../jsonrpc/lists.js";
import type { Caller } from "../../policy/caller.js";
import type { Completed } from "../../policy/completed-uris.js";
import type { RequestIds } from "../denial-response.js";
import { encodeRoles, LIST_FILTER_HEADER, ROLES_HEADER } from "../identity-headers.js";
import type { Asker, Session } from "../owners.js";
import { type Denial, UNKNOWN_TASK } from "../reasons.js";
import type { Header } from "../types.js";

export const FILTER_REFUSALS = {
  "unknown task": UNKNOWN_TASK,
  "repeated id": {
    reason: "repeated_id",
    message: "another request of this session has just had this id; use a new one",
  },
} as const satisfies Record<string, Denial>;

/** What Check tells the list filter, which may run in another process, about a request that it allowed. */
export interface ListRequest extends Asker {
  readonly caller: Caller;
  /** The lists that were asked for. Absent on a stream, which may carry any. */
  readonly methods?: readonly ListMethod[] | undefined;
  /** See `settingsOf`. Absent where no list of tools was asked for. */
  readonly settings?: string | undefined;
  /** What a resumed stream replays may be old, and is not remembered. */
  readonly isReplay?: boolean | undefined;
  readonly session?: Session | undefined;
  /** The id of an `initialize`, whose answer may name a new session. */
  readonly opensSession?: string | undefined;
  readonly startsTask?: boolean | undefined;
  readonly completions?: readonly Completed[] | undefined;
  /** What the filter answers itself. Check cannot, since it is right only where there is a filter. */
  readonly refusal?: keyof typeof FILTER_REFUSALS | undefined;
  readonly requestIds?: RequestIds | undefined;
  /** For a refusal, to which Envoy does not add Check's response headers. */
  readonly corsHeaders?: readonly Header[] | undefined;
}

/** An id in its session, as `UsedIds` has it. Some servers take `1` and `"1"` for the same, and some round a large number. */
export function usedIdOf(principal: string, session: string, idAsJson: string): string {
  return `${principal} ${session} ${JSON.parse(idAsJson)}`;
}

interface Sealed {
  readonly request: ListRequest;
  readonly roles: string;
  readonly until: number;
}

/**
 * Writes and reads the header. It is encrypted, since an Envoy with no list filter passes it on to the server. It has
 * only a digest of the roles, which are in their own header: twice, they could outgrow the server's limit on headers.
 */
export class ListRequestCodec {
  /** The first seals; all unseal. */
  readonly #keys: readonly [Buffer, ...Buffer[]];

  constructor(secret: Buffer | string, previous: readonly string[] = []) {
    const keyOf = (each: Buffer | string): Buffer => deriveKey(each, "list filter");
    this.#keys = [keyOf(secret), ...previous.map(keyOf)];
  }

  encode(request: ListRequest): string {
    const roles = digest(encodeRoles(request.caller.roles));
    const lean = { ...request, caller: { ...request.caller, roles: [] } };
    return seal(this.#keys[0], { request: lean, roles, until: Date.now() + ASSERTION_LIFETIME_MS });
  }

  /** Nothing, unless a Check with one of these secrets has just set these headers. */
  decode(header: (name: string) => string | undefined): ListRequest | undefined {
    let sealed: Sealed | undefined;
    for (const key of this.#keys) sealed ??= unseal<Sealed>(key, header(LIST_FILTER_HEADER) ?? "");
    if (!sealed || Date.now() >= sealed.until) return undefined;
    const joined = header(ROLES_HEADER) ?? "";
    if (digest(joined) !== sealed.roles) return undefined;
    const roles = joined ? joined.split(",").map(decodeURIComponent) : [];
    return { ...sealed.request, caller: { ...sealed.request.caller, roles } };
  }
}
