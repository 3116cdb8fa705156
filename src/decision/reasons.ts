export interface ErrorCodes {
  /** Never zero: in ext_authz a zero allows. */
  readonly grpcCode: 3 | 7 | 8 | 14 | 16;
  /** `denyStatus`: the configured one where there is an id to answer, else 403. */
  readonly status: number | "denyStatus";
  readonly rpcCode: number;
}

const PARSE_ERROR = -32700;
const INVALID_REQUEST = -32600;
const INVALID_PARAMS = -32602;
const HEADER_MISMATCH = -32020;

const malformed = (status: number, rpcCode = INVALID_REQUEST): ErrorCodes => ({ grpcCode: 3, status, rpcCode });
const refused = (status: number): ErrorCodes => ({ grpcCode: 7, status, rpcCode: status });
const UNAUTHENTICATED: ErrorCodes = { grpcCode: 16, status: 401, rpcCode: 401 };
const FORBIDDEN: ErrorCodes = { grpcCode: 7, status: "denyStatus", rpcCode: 403 };
const EXHAUSTED: ErrorCodes = { grpcCode: 8, status: 429, rpcCode: 429 };
const UNAVAILABLE: ErrorCodes = { grpcCode: 14, status: 503, rpcCode: 503 };

/** Every reason for which a request goes no further. The names are stable: operators alert on them. */
export const REASONS = {
  missing_credential: UNAUTHENTICATED,
  invalid_token: UNAUTHENTICATED,
  token_expired: UNAUTHENTICATED,
  token_revoked: UNAUTHENTICATED,
  wrong_audience: UNAUTHENTICATED,
  untrusted_source: UNAUTHENTICATED,

  acl_denied: FORBIDDEN,
  tool_quarantined: FORBIDDEN,
  wrong_server: FORBIDDEN,
  unknown_method: FORBIDDEN,
  unprefixed_name: FORBIDDEN,
  foreign_task: FORBIDDEN,
  account_required: FORBIDDEN,
  approval_required: FORBIDDEN,
  approval_rejected: FORBIDDEN,
  too_many_approvals: EXHAUSTED,
  insufficient_scope: refused(403),
  rate_limited: EXHAUSTED,
  too_many_failures: EXHAUSTED,
  audit_backlog: EXHAUSTED,
  foreign_session: refused(403),
  origin_not_allowed: refused(403),
  invalid_assertion: refused(403),
  unknown_route: refused(404),
  unknown_session: refused(404),
  method_not_allowed: refused(405),
  cors_preflight: refused(204),
  discovery_answered: refused(200),
  no_tasks: FORBIDDEN,

  ambiguous_path: malformed(400),
  upgrade_refused: malformed(400),
  repeated_header: malformed(400),
  unexpected_body: malformed(400),
  body_missing: malformed(400),
  body_truncated: malformed(400),
  body_partial: malformed(413),
  body_too_large: malformed(413),
  unsupported_encoding: malformed(415),
  unsupported_media_type: malformed(415),
  invalid_utf8: malformed(400, PARSE_ERROR),
  invalid_json: malformed(400, PARSE_ERROR),
  json_too_deep: malformed(400),
  duplicate_key: malformed(400),
  ambiguous_key: malformed(400),
  ambiguous_target: malformed(400, INVALID_PARAMS),
  invalid_message: malformed(400),
  invalid_params: malformed(400, INVALID_PARAMS),
  batch_too_large: malformed(400),
  too_costly: malformed(400),
  identity_too_large: malformed(431),
  repeated_id: malformed(400),
  header_mismatch: malformed(400, HEADER_MISMATCH),

  issuer_unavailable: UNAVAILABLE,
  store_unavailable: UNAVAILABLE,
  too_many_sessions: UNAVAILABLE,
  check_unavailable: UNAVAILABLE,
  upstream_unavailable: UNAVAILABLE,
  list_unfilterable: UNAVAILABLE,
  internal_error: UNAVAILABLE,
} as const satisfies Record<string, ErrorCodes>;

/** How revision 2026-07-28 has an unknown method answered. Its clients probe for methods, and go by this. */
export const METHOD_NOT_FOUND: ErrorCodes = { grpcCode: 7, status: 404, rpcCode: -32601 };

export type DenialReason = keyof typeof REASONS;

/** What a check returns to stop a request. The message is for the client. */
export interface Denial {
  readonly reason: DenialReason;
  readonly message: string;
  /** In place of the usual one for the reason. */
  readonly codes?: ErrorCodes;
  readonly headers?: readonly (readonly [string, string])[];
  /** A page for the user. The message names it too. */
  readonly url?: string;
  /** The answer to a single request, in place of an error. */
  readonly result?: object;
  /** Where the client is to open that page itself. */
  readonly elicitation?: UrlElicitation | undefined;
}

export interface UrlElicitation {
  /** `error` up to revision 2025-11-25, and `result` from 2026-07-28. */
  readonly form: "error" | "result";
  readonly id: string;
  /** For the user. */
  readonly message: string;
}

export const SHARED_STATE_DOWN: Denial = {
  reason: "store_unavailable",
  message: "the shared limits and sessions cannot be reached; try again",
};

/** It does not say whether there is such a task. */
export const UNKNOWN_TASK: Denial = { reason: "foreign_task", message: "the task is not known to be yours" };

export const OTHER_SERVER: Denial = { reason: "wrong_server", message: "the token is for another server" };

export function tryLater(
  reason: "rate_limited" | "too_many_failures" | "audit_backlog",
  what: string,
  seconds: number,
): Denial {
  return { reason, message: `${what}; try again in ${seconds} s`, headers: [["retry-after", String(seconds)]] };
}
