import type { ProviderServices } from "../identity/chain.js";
import type { KeyObserver } from "../identity/issuer-keys.js";
import { type Logger, oncePerMinute } from "./log.js";
import type { Metrics } from "./metrics.js";

const ROLES_ADVICE = {
  missing:
    "a token has none of its issuer's roles claims, so its user has no roles; check rolesClaim and the provider's set-up",
  overflow: "a user has too many groups for the token to list; have the provider send only this application's",
  unreadable: "a roles claim has a form that cannot be read safely; have the provider send a list of strings",
};

/** Tells the operator what goes wrong with identity providers: every time in a metric, once a minute in the log. */
export function identityObserver(log: Logger, metrics: Metrics): ProviderServices["observer"] & KeyObserver {
  const warn = oncePerMinute(log);
  return {
    tokenCacheLookup: (hit) => metrics.tokenCacheLookup(hit),
    keysFetched(issuer, fault) {
      metrics.keyFetches.inc({ issuer, result: fault ? "failure" : "success" });
      if (fault) warn("issuer's keys could not be fetched", { issuer, cause: fault.message });
    },
    introspected(issuer, fault) {
      metrics.introspections.inc({ issuer, result: fault ? "failure" : "success" });
      if (fault) warn("issuer could not be asked about a token", { issuer, cause: fault.message });
    },
    upstreamRechecked(upstream, result, cause) {
      metrics.upstreamRechecks.inc({ upstream, result });
      if (result === "unavailable") warn("upstream could not be asked about a user", { upstream, cause });
      if (result === "client_refused")
        warn("upstream refuses this server's client; check its clientId and clientSecret", { upstream, cause });
    },
    rolesUnknown(issuer, problem, claims) {
      metrics.rolesUnknown.inc({ issuer, problem });
      warn(ROLES_ADVICE[problem], { issuer, claims });
    },
  };
}
