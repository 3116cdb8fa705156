import type { Identity } from "./provider.js";

const MAX_WORKLOADS = 256;

const copies = new WeakMap<Identity, Map<string, Identity>>();

/**
 * A credential's identity as it comes from one workload. Providers keep identities between connections, so theirs is
 * never changed. Each pair has one copy, and whatever is remembered by identity is thus kept apart by workload too.
 */
export function withWorkload(identity: Identity, workload: string | undefined): Identity {
  if (identity.workload === workload) return identity;
  const known = copies.get(identity)?.get(workload ?? "");
  if (known && known.workload === workload) return known;
  const byWorkload = copies.get(identity) ?? new Map<string, Identity>();
  if (byWorkload.size >= MAX_WORKLOADS) byWorkload.clear();
  const copy = { ...identity, workload };
  copies.set(identity, byWorkload.set(workload ?? "", copy));
  return copy;
}
