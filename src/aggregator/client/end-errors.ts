import type { RecheckFailure } from "../../decision/recheck-identity.js";
import { failure, type RpcError } from "../protocol/rpc.js";

// What a client is told when the aggregator ends a call or a stream of its own accord.

export const SHUTTING_DOWN = failure("the server is shutting down, and has cancelled the request", "shutting_down");
export const SESSION_ENDED = failure("the session has ended", "unknown_session");
export const DISPLACED = failure("the session was closed to make room for another", "too_many_sessions");

export const RESULTS_UNREAD = failure(
  "the request has run, but its result was dropped: too many results are waiting to be read",
  "results_unread",
);

export const RECHECK_ERRORS: Readonly<Record<RecheckFailure, RpcError>> = {
  withdrawn: failure("the credential is no longer accepted", "token_revoked"),
  outdated: failure("the credential must be presented again", "invalid_token"),
  expired: failure("the token has expired", "token_expired"),
  unverifiable: failure("it cannot be told whether the token was revoked", "store_unavailable"),
};
