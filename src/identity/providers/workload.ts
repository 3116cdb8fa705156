import { LRUCache } from "lru-cache";
import type { WorkloadConfig } from "../../config/schema/providers.js";
import { compileSpiffeGlob } from "../../config/spiffe-globs.js";
import type { Identity, PresentedCredentials, Provider, Refusal, RefusalReason } from "../provider.js";

const MAX_KNOWN = 10_000;

const refuse = (reason: RefusalReason, message: string): Refusal => ({ provider: "workload", reason, message });

const UNLISTED = refuse("missing_credential", "a credential is required, or a connection from a listed workload");
const RELAYED = refuse("untrusted_source", "a workload cannot lend its identity to a request that it forwards");
const TOKEN_REFUSED = refuse("invalid_token", "no token is accepted here; a listed workload needs none");

/** The roles of all the globs that match a principal. Nothing: none does. */
export function compileWorkloadRoles(config: WorkloadConfig | undefined): (principal: string) => string[] | undefined {
  const entries = Object.entries(config?.principals ?? {}).map(([glob, { roles }]) => ({
    matches: compileSpiffeGlob(glob),
    roles,
  }));
  return (principal) => {
    const matching = entries.filter(({ matches }) => matches(principal));
    return matching.length > 0 ? [...new Set(matching.flatMap(({ roles }) => roles))] : undefined;
  };
}

/**
 * A gateway names its client in these headers, which that client cannot prevent. The Envoy that asks Check may itself
 * have named the peer. They can only ever refuse a request, so nothing is gained by forging them.
 */
function isRelayed({ headers, peer }: PresentedCredentials): boolean {
  const namesAnother = (name: string): boolean => (headers.get(name) ?? peer) !== peer;
  return namesAnother("x-forwarded-for") || namesAnother("x-envoy-external-address") || headers.has("forwarded");
}

/** Takes the principal of the connection for the caller. */
export function workloadProvider(config: WorkloadConfig | undefined): Provider {
  const rolesOf = compileWorkloadRoles(config);
  const known = new LRUCache<string, Identity | Refusal>({
    max: MAX_KNOWN,
    memoMethod(subject) {
      const roles = rolesOf(subject);
      return roles ? { provider: "workload", issuer: "workload", subject, roles, workload: subject } : UNLISTED;
    },
  });
  return {
    authenticate(presented) {
      if (presented.headers.has("authorization")) return TOKEN_REFUSED;
      if (!presented.workload) return UNLISTED;
      const outcome = known.get(presented.workload) ?? known.memo(presented.workload);
      return outcome !== UNLISTED && isRelayed(presented) ? RELAYED : outcome;
    },
  };
}
