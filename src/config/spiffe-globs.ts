// A glob of SPIFFE IDs is matched segment by segment, so that a `*` cannot reach into another namespace.

export const SPIFFE_PREFIX = "spiffe://";

const MAX_ID = 2048;
const TRUST_DOMAIN = /^[a-z\d._-]+$/;
const SEGMENT = /^(?!\.\.?$)[\w.-]+$/;

/** The trust domain, then the segments of the path. */
const partsOf = (id: string): string[] => id.slice(SPIFFE_PREFIX.length).split("/");

/** Why a text is no glob of SPIFFE IDs, if it is none. */
export function flawOfGlob(glob: string): string | undefined {
  const [domain = "", ...path] = partsOf(glob);
  if (!glob.startsWith(SPIFFE_PREFIX) || path.length === 0)
    return "must be a SPIFFE ID such as spiffe://cluster.local/ns/ai/sa/agent";
  if (!TRUST_DOMAIN.test(domain)) return 'must name its trust domain in full, in lower case, with no "*"';
  for (const [index, segment] of path.entries()) {
    const isAccount = index === path.length - 1 && path[index - 1] === "sa";
    const literal = isAccount ? segment.replace(/\*$/, "") : segment;
    if (segment === "*" || SEGMENT.test(literal)) continue;
    return segment.includes("*")
      ? 'a "*" must be a whole segment, or end the name of the service account'
      : `${JSON.stringify(segment)} is no segment of a SPIFFE ID`;
  }
  return undefined;
}

const GATEWAY_NAMESPACE = /^(istio-(system|ingress|egress|gateways?)|(envoy-|k|agent)gateway-system|ingress-nginx)$/;
/** Istio names the account of a Gateway NAME-istio, and that of a waypoint after the waypoint. */
const GATEWAY_ACCOUNT = /(^|-)(waypoint|(in|e)gress(gateway)?|eastwestgateway|gateway)(-|$)|-istio$/;

/** Whether an ID, or every match of a glob, is named as gateways and waypoints usually are. */
export function looksLikeGateway(id: string): boolean {
  const [, namespace = "", account = ""] = /^spiffe:\/\/[^/]+\/ns\/([^/]+)\/sa\/([^/]+)$/.exec(id) ?? [];
  return GATEWAY_NAMESPACE.test(namespace) || GATEWAY_ACCOUNT.test(account);
}

/** A `*` never stands for a gateway, which carries the requests of strangers. */
export function compileSpiffeGlob(glob: string): (id: string) => boolean {
  if (!glob.includes("*")) return (id) => id === glob;
  const wanted = partsOf(glob);
  const fits = (part: string, index: number): boolean => {
    const pattern = wanted[index] as string;
    return pattern.endsWith("*") ? SEGMENT.test(part) && part.startsWith(pattern.slice(0, -1)) : part === pattern;
  };
  return (id) => {
    if (!id.startsWith(SPIFFE_PREFIX) || id.length > MAX_ID) return false;
    const parts = partsOf(id);
    return parts.length === wanted.length && parts.every(fits) && !looksLikeGateway(id);
  };
}

/** What is likely to be a mistake in a well-formed glob. */
export function doubtAboutGlob(glob: string): string | undefined {
  if (looksLikeGateway(glob)) {
    return glob.includes("*")
      ? 'matches nothing: these are the names of gateways, for which a "*" never stands'
      : "looks like a gateway or a waypoint: every stranger whose request it carries could be let in as this workload";
  }
  const path = partsOf(glob).slice(1);
  if (path[0] === "ns" && path.length !== 4)
    return 'matches no Kubernetes workload, whose path is /ns/NAMESPACE/sa/ACCOUNT: a "*" is one segment';
  const isUnbounded = path.every((segment) => ["*", "ns", "sa"].includes(segment));
  return isUnbounded
    ? "matches the whole mesh, with any gateway that has an unusual name; name a namespace"
    : undefined;
}
