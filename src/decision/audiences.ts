import { canonicalResource } from "../base/canonical-resource.js";
import type { AudienceFilter } from "../identity/provider.js";
import { type McpRoute, type RouteTable, SSE_PATH } from "./routes.js";

/** `/mcp/sse` is the same endpoint as `/mcp`. */
const endpointOf = ({ kind, id, path }: McpRoute): string =>
  kind === "aggregator" && path === SSE_PATH ? "aggregator:/mcp" : id;

/** The routes with a path that `fits`, to which a request could go whether or not it spells out a default port. */
function routesAt({ host, port, protocol }: URL, routes: RouteTable, fits: (path: string) => boolean): McpRoute[] {
  const hosts = port ? [host] : [host, `${host}:${protocol === "https:" ? 443 : 80}`];
  const found = routes.mcp.filter((each) => fits(each.path) && hosts.some((at) => each === routes.find(at, each.path)));
  return found.filter((each) => each.host || !found.some((other) => other.host && other.path === each.path));
}

/**
 * The routes that a URL names: the one to which a request for it would go, else those below it, or, for an origin alone,
 * those that have that `host`. It needs no `publicUrl`, and holds for every name under which the gateway is reached.
 */
function routesNamedBy(url: string, routes: RouteTable, base: string | undefined): McpRoute[] {
  const parsed = new URL(url);
  const paths = [parsed.pathname, ...(base && url.startsWith(`${base}/`) ? [url.slice(base.length)] : [])];
  const exact = paths
    .flatMap((path) => [path, `${path}/`])
    .map((path) => routesAt(parsed, routes, (each) => each === path))
    .find((found) => found.length > 0);
  if (exact || url === base) return exact ?? [];
  if (url === parsed.origin) return routesOnHost(parsed, routes);
  return routesAt(parsed, routes, (each) => paths.some((path) => each.startsWith(`${path}/`)));
}

const routesOnHost = (url: URL, routes: RouteTable): McpRoute[] =>
  routesAt(url, routes, () => true).filter(({ host }) => host);

const isOrigin = (url: string): boolean => url === new URL(url).origin;

export interface NamedRoutes {
  readonly audience: string;
  /** Absent: it is not about any route in particular. Empty: it is about a route that does not exist. */
  readonly endpoints: readonly string[] | undefined;
}

/** What each of an issuer's audiences means, in the light of the others. */
export function readAudiences(listed: readonly string[], routes: RouteTable, publicUrl?: string): NamedRoutes[] {
  const base = canonicalResource(publicUrl ?? "");
  const urls = listed.flatMap((audience) => canonicalResource(audience) ?? []);
  const routed = urls.filter((url) => routesNamedBy(url, routes, base).length > 0);
  const meaningOf = (url: string): McpRoute[] | undefined => {
    if (routed.includes(url)) return routesNamedBy(url, routes, base);
    const parsed = new URL(url);
    if (url === base) {
      const isOneOfHosts = isOrigin(url) && routed.some(isOrigin) && routesOnHost(parsed, routes).length > 0;
      return isOneOfHosts ? routesAt(parsed, routes, () => true) : undefined;
    }
    const isGone = parsed.pathname.endsWith("/mcp") && routed.some((other) => other.startsWith(`${parsed.origin}/`));
    return isGone ? [] : undefined;
  };
  return listed.map((audience) => {
    const url = canonicalResource(audience);
    return { audience, endpoints: url === undefined ? undefined : meaningOf(url)?.map(endpointOf) };
  });
}

function servingAt(
  route: McpRoute,
  listed: readonly string[],
  routes: RouteTable,
  publicUrl?: string,
): readonly string[] {
  const named = readAudiences(listed, routes, publicUrl);
  const places = new Set(named.flatMap(({ endpoints }) => (endpoints ? [...new Set(endpoints)].join() : [])));
  if (places.size < 2) return listed;
  return named
    .filter(({ endpoints }) => endpoints?.includes(endpointOf(route)) ?? true)
    .map(({ audience }) => audience);
}

const filters = new WeakMap<McpRoute, AudienceFilter>();

/** Where an issuer's audiences name several routes, each is good at its own alone. Any other is good at all of them. */
export function audienceFilter(route: McpRoute, routes: RouteTable, publicUrl: string | undefined): AudienceFilter {
  const known = filters.get(route);
  if (known) return known;
  const serving = new WeakMap<readonly string[], readonly string[]>();
  const filter: AudienceFilter = (listed) => {
    const good = serving.get(listed) ?? servingAt(route, listed, routes, publicUrl);
    serving.set(listed, good);
    return good;
  };
  filters.set(route, filter);
  return filter;
}
