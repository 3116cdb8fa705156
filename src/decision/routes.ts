import type { Config } from "../config/schema/root.js";
import type { RouteConfig } from "../config/schema/servers.js";

/** An MCP endpoint. */
export interface McpRoute extends Omit<RouteConfig, "server"> {
  readonly kind: "aggregator" | "direct";
  readonly id: string;
  /** The one server behind the route. Absent on `/mcp`, where names carry their server. */
  readonly server?: string | undefined;
}

/** A path of the HTTP service that needs no credential. */
export interface PublicRoute {
  readonly kind: "public";
  readonly id: string;
  readonly path: string;
}

export type Route = McpRoute | PublicRoute;

export const RESOURCE_METADATA_PATH = "/.well-known/oauth-protected-resource";

export function withoutQuery(path: string): string {
  const at = path.indexOf("?");
  return at === -1 ? path : path.slice(0, at);
}

function hostMatches(wanted: string | undefined, host: string): boolean {
  if (wanted === undefined) return true;
  const given = host.toLowerCase();
  return given === wanted || given.replace(/:\d+$/, "") === wanted;
}

/** Direct routes in the order in which they are matched: the more specific host first. */
export function directRoutes(config: Config): McpRoute[] {
  const rank = ({ host }: RouteConfig): number => (host === undefined ? 2 : /:\d+$/.test(host) ? 0 : 1);
  return config.routes
    .toSorted((a, b) => rank(a) - rank(b))
    .map((route) => ({ ...route, kind: "direct", id: `direct:${route.host ?? ""}${route.path}` }));
}

function aggregatorRoute(path: string, server?: string): McpRoute {
  return { kind: "aggregator", id: `aggregator:${path}`, path, server, forwardCredential: false };
}

/** Paths are matched exactly and never decoded, so no spelling can mean one route here and another to Envoy. */
export class RouteTable {
  readonly #byPath = new Map<string, McpRoute[]>();

  constructor(config: Config) {
    const routes = [
      ...directRoutes(config),
      aggregatorRoute("/mcp"),
      ...Object.keys(config.mcpServers).map((name) =>
        aggregatorRoute(`/servers/${encodeURIComponent(name)}/mcp`, name),
      ),
    ];
    for (const route of routes) this.#byPath.set(route.path, [...(this.#byPath.get(route.path) ?? []), route]);
  }

  findMcp(host: string, path: string): McpRoute | undefined {
    return this.#byPath.get(path)?.find((route) => hostMatches(route.host, host));
  }

  find(host: string, pathAndQuery: string): Route | undefined {
    const path = withoutQuery(pathAndQuery);
    const route = this.findMcp(host, path);
    if (route || !this.#isPublic(host, path)) return route;
    return { kind: "public", id: `public:${path}`, path };
  }

  #isPublic(host: string, path: string): boolean {
    if (!path.startsWith(RESOURCE_METADATA_PATH)) return false;
    const described = path.slice(RESOURCE_METADATA_PATH.length);
    return described === "" || this.findMcp(host, described) !== undefined;
  }
}
