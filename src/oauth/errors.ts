const STATUS = {
  invalid_request: 400,
  invalid_grant: 400,
  invalid_scope: 400,
  invalid_target: 400,
  invalid_redirect_uri: 400,
  invalid_client_metadata: 400,
  unauthorized_client: 400,
  unsupported_grant_type: 400,
  unsupported_response_type: 400,
  invalid_client: 401,
  invalid_token: 401,
  login_required: 401,
  insufficient_scope: 403,
  access_denied: 403,
  too_many_requests: 429,
  temporarily_unavailable: 503,
} as const;

interface OauthErrorOptions {
  /** For the operator alone. */
  readonly detail?: string | undefined;
  readonly status?: number;
  readonly retryAfter?: number;
}

/** A refusal under an OAuth error code. The message is for the client. */
export class OauthError extends Error {
  readonly code: keyof typeof STATUS;
  readonly status: number;
  readonly detail: string | undefined;
  readonly retryAfter: number | undefined;

  constructor(code: keyof typeof STATUS, message: string, { detail, status, retryAfter }: OauthErrorOptions = {}) {
    // RFC 6749, section 5.2: printable ASCII, with no quote or backslash.
    super(
      message
        .slice(0, 500)
        .replaceAll('"', "'")
        .replace(/[^ -[\]-~]/g, "?"),
    );
    this.code = code;
    this.status = status ?? STATUS[code];
    this.detail = detail;
    this.retryAfter = retryAfter;
  }
}
