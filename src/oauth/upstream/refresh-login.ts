import { ResponseBodyError, WWWAuthenticateChallengeError } from "openid-client";
import type { NamedUser } from "../../identity/user-reader.js";
import type { Issuer } from "../context.js";
import {
  describeUpstreamFault,
  type RefreshedLogin,
  type UpstreamClient,
  type UpstreamLogin,
} from "./upstream-client.js";

/** The outcome of refreshing a login at its provider. */
export type RefreshOutcome =
  /** No `user`: it renewed the login, and would not say more. */
  | ({ readonly result: "ok"; readonly user: NamedUser | undefined } & RefreshedLogin)
  /** `code` is the provider's error. It has none where our own rules refuse the user. */
  | { readonly result: "refused"; readonly cause: string; readonly code?: string }
  /** With `login`: it renewed that, and then could not say who the user is now. */
  | { readonly result: "client_refused" | "unavailable"; readonly cause: string; readonly login?: UpstreamLogin };

export type RefusedRefresh = Extract<RefreshOutcome, { result: "refused" }>;

const CLIENT_ERRORS = ["invalid_client", "unauthorized_client", "unsupported_grant_type", "invalid_scope"];
const TRANSIENT_ERRORS = ["server_error", "temporarily_unavailable", "slow_down", "too_many_requests"];
const REFUSING_STATUSES = [400, 403];

const causeOf = (fault: Error, name: string): string =>
  `${name} could not be asked about the user: ${describeUpstreamFault(fault)}`;

/** Providers have many words for refusing a user, so any refusal that is not about our client is taken for one. */
function outcomeOfFault(fault: Error, name: string): RefreshOutcome {
  const cause = causeOf(fault, name);
  if (fault instanceof WWWAuthenticateChallengeError) return { result: "client_refused", cause };
  if (!(fault instanceof ResponseBodyError) || TRANSIENT_ERRORS.includes(fault.error))
    return { result: "unavailable", cause };
  if (CLIENT_ERRORS.includes(fault.error) || fault.status === 401) return { result: "client_refused", cause };
  if (!REFUSING_STATUSES.includes(fault.status)) return { result: "unavailable", cause };
  return { result: "refused", cause: `${name} has ended the login`, code: fault.error };
}

async function tryRefresh(
  { snapshot }: Issuer,
  upstream: UpstreamClient,
  login: UpstreamLogin,
): Promise<RefreshOutcome> {
  const { name } = upstream.config;
  let refreshed: Awaited<ReturnType<UpstreamClient["refresh"]>>;
  try {
    refreshed = await upstream.refresh(login);
  } catch (fault) {
    return outcomeOfFault(fault as Error, name);
  }
  if (refreshed === "ended") return { result: "refused", cause: `${name} has ended the login`, code: "invalid_grant" };
  if (refreshed.fault) return { result: "unavailable", cause: causeOf(refreshed.fault, name), login: refreshed.login };
  const user = refreshed.claims && snapshot.users.read(upstream.config, refreshed.claims);
  return typeof user === "string" ? { result: "refused", cause: user } : { result: "ok", ...refreshed, user };
}

/** Spends the login's refresh token at its provider, and tells the operator how that went. */
export async function refreshUpstreamLogin(
  issuer: Issuer,
  upstream: UpstreamClient,
  login: UpstreamLogin,
): Promise<RefreshOutcome> {
  const outcome = await tryRefresh(issuer, upstream, login);
  issuer.snapshot.observer.upstreamRechecked(
    upstream.config.name,
    outcome.result,
    "cause" in outcome ? outcome.cause : "",
  );
  return outcome;
}

/** Whether a login has gone without its provider's word for longer than the operator allows. */
export function isOverdue({ config }: Issuer, { confirmedAt = Date.now() }: UpstreamLogin): boolean {
  return Date.now() - confirmedAt > config.upstreamOutageSeconds * 1000;
}
