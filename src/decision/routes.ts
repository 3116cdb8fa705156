import { canonicalResource } from "../base/canonical-resource.js";
import {
  accountCallbackPath,
  CONSOLE_PAGES,
  clientDocumentPath,
  discoveryPaths,
  issuerPath,
  type OauthEndpoint,
  oauthPaths,
} from "../config/public-paths.js";
import type { OauthAsConfig } from "../config/schema/oauth.js";
import type { Config } from "../config/schema/root.js";
import type { RouteConfig } from "../config/schema/servers.js";

/** An endpoint that needs a credential: an MCP one, or the management API. */
export interface McpRoute extends Omit<RouteConfig, "server" | "askUpstream" | "filterLists" | "markAllowed"> {
  readonly markAllowed?: boolean;
  readonly filterLists?: boolean;
  readonly kind: "aggregator" | "direct" | "api";
  readonly id: string;
  /** The one server behind the route. Absent on `/mcp`, where names carry their server. */
  readonly server?: string | undefined;
  /** The address under which clients know the route, less its path. Absent: taken from each request. */
  readonly base: string | undefined;
  /** The audiences of the built-in server's tokens that are good here. */
  readonly resources: readonly string[];
}

/** A path of the HTTP service that Check lets through with no credential. */
export interface PublicRoute {
  readonly kind: "public";
  readonly id: string;
  readonly path: string;
  readonly name: OauthEndpoint | "resource-metadata" | "console" | "openapi";
  /** The route whose discovery it is. Absent: the origin. */
  readonly about?: McpRoute | undefined;
  /** The server whose callback or client document it is. */
  readonly accountServer?: string;
  readonly forwardCredential: boolean;
}

export type Route = McpRoute | PublicRoute;

export const SSE_PATH = "/mcp/sse";
export const RESOURCE_METADATA_PATH = "/.well-known/oauth-protected-resource";

/** No segment has a dot at its start or an escaped slash, so Envoy cannot take it for a direct route's. */
const API_PATH = /^\/api(\/(?!\.|%2e)([\w.~@:+-]|%(?!2f|5c|[01])[\da-f]{2})+){1,3}$/i;

/** These read a client's own credentials, or its token, from the `Authorization` header. */
const AUTHENTICATING: readonly string[] = ["token", "revoke", "introspect", "userinfo"];

/** Whether the endpoint acts for a user whom a login proxy names. */
export const takesLogin = ({ name }: PublicRoute): boolean =>
  name === "authorize" || name === "console" || name === "account-callback";

export const serverOf = (route: Route | undefined): string | undefined =>
  route?.kind === "public" ? undefined : route?.server;

/** Whether a parameter of the query names a session, as in the transport of revision 2024-11-05. */
export const isSessionParameter = (name: string): boolean => /^session[_-]?id(\[.*)?$/i.test(name);

export function withoutQuery(path: string): string {
  const at = path.indexOf("?");
  return at === -1 ? path : path.slice(0, at);
}

function hostMatches(wanted: string | undefined, host: string): boolean {
  if (wanted === undefined) return true;
  const given = host.toLowerCase();
  return given === wanted || given.replace(/:\d+$/, "") === wanted;
}

function addresses(publicUrl: string | undefined, path: string, host?: string): Pick<McpRoute, "base" | "resources"> {
  if (publicUrl === undefined) return { base: undefined, resources: [] };
  const { protocol, hostname, origin, port } = new URL(publicUrl);
  let base = publicUrl;
  if (host !== undefined && host !== hostname) {
    const addedPort = port && !/:\d+$/.test(host) ? `:${port}` : "";
    base = `${protocol}//${host}${addedPort}`;
  }
  const resources = [base + path, base, publicUrl, origin].flatMap((url) => canonicalResource(url) ?? []);
  return { base, resources: [...new Set(resources)] };
}

function specificity({ host }: RouteConfig): number {
  if (host === undefined) return 0;
  return /:\d+$/.test(host) ? 2 : 1;
}

/** Direct routes in the order in which they are matched: the more specific host first. */
export function directRoutes({ routes, serverAuth }: Config): McpRoute[] {
  return routes
    .toSorted((a, b) => specificity(b) - specificity(a))
    .map((route) => ({
      ...route,
      ...addresses(serverAuth.publicUrl, route.path, route.host),
      kind: "direct",
      id: `direct:${route.host ?? ""}${route.path}`,
    }));
}

function aggregatorRoutes({ mcpServers, serverAuth }: Config): McpRoute[] {
  const route = (path: string, server?: string): McpRoute => {
    const behind = Object.entries(mcpServers).filter(([name]) => name === (server ?? name));
    // An outside token endpoint is shown the caller's token. The aggregator gives it to nothing else.
    const forwardCredential = behind.some(([, { auth }]) => auth?.type === "token_exchange" && auth.tokenUrl);
    return {
      kind: "aggregator",
      id: `aggregator:${path}`,
      path,
      server,
      forwardCredential,
      ...addresses(serverAuth.publicUrl, path),
    };
  };
  const main = route("/mcp");
  const sse = route(SSE_PATH);
  return [
    main,
    { ...sse, resources: [...sse.resources, ...main.resources] },
    ...Object.keys(mcpServers).map((name) => route(`/servers/${encodeURIComponent(name)}/mcp`, name)),
  ];
}

function publicRoute(path: string, name: PublicRoute["name"], about?: McpRoute): PublicRoute {
  const forwardCredential = AUTHENTICATING.includes(name);
  return { kind: "public", id: `public:${path}`, path, name, about, forwardCredential };
}

function consoleRoutes(oauthAs: OauthAsConfig): PublicRoute[] {
  const pages = ["", issuerPath(oauthAs)].flatMap((base) => [
    ...[...CONSOLE_PAGES, "/"].map((page) => publicRoute(`${base}/console${page}`, "console")),
    publicRoute(`${base}/console/login`, "login"),
  ]);
  return [...pages, publicRoute("/api/openapi.json", "openapi")];
}

function accountRoutes({ mcpServers }: Config, oauthAs: OauthAsConfig): PublicRoute[] {
  const servers = Object.keys(mcpServers).filter((name) => mcpServers[name]?.auth?.type === "user_oauth");
  return servers.flatMap((accountServer) =>
    ["", issuerPath(oauthAs)].flatMap((base) => [
      { ...publicRoute(base + accountCallbackPath(accountServer), "account-callback"), accountServer },
      { ...publicRoute(base + clientDocumentPath(accountServer), "client-document"), accountServer },
    ]),
  );
}

function apiRoute({ console, serverAuth }: Config): McpRoute[] {
  return console.enabled
    ? [{ kind: "api", id: "api", path: "/api", forwardCredential: false, ...addresses(serverAuth.publicUrl, "/api") }]
    : [];
}

function publicRoutes(config: Config, described: readonly McpRoute[]): PublicRoute[] {
  const { oauthAs } = config.serverAuth;
  const routes = [undefined, ...described].map((about) =>
    publicRoute(RESOURCE_METADATA_PATH + (about?.path ?? ""), "resource-metadata", about),
  );
  if (!oauthAs) return routes;
  return [
    ...routes,
    ...(config.console.enabled ? [...consoleRoutes(oauthAs), ...accountRoutes(config, oauthAs)] : []),
    ...[...oauthPaths(oauthAs)].map(([path, name]) => publicRoute(path, name)),
    ...described.flatMap((about) =>
      discoveryPaths(about.path).map((path) => publicRoute(path, "server-metadata", about)),
    ),
  ];
}

const isDiscovery = ({ name }: PublicRoute): boolean => name === "resource-metadata" || name === "server-metadata";

/** The names under which clients reach the HTTP service. */
function ownHosts({ serverAuth: { publicUrl, oauthAs } }: Config): string[] {
  return [publicUrl, oauthAs?.issuerUrl].flatMap((url) => {
    if (url === undefined) return [];
    const { host, hostname, protocol, port } = new URL(url);
    return port ? [host, hostname] : [host, `${host}:${protocol === "https:" ? 443 : 80}`];
  });
}

/** Paths are matched exactly and never decoded, so no spelling can mean one route here and another to Envoy. */
export class RouteTable {
  readonly mcp: readonly McpRoute[];
  readonly #byPath = new Map<string, Route[]>();
  readonly #direct: readonly McpRoute[];
  /** The `host` of each direct route. A proxy may send such a host whole to the route's server. */
  readonly #directHosts: readonly (string | undefined)[];
  readonly #ownHosts: readonly string[];
  readonly hasHttpService: boolean;

  /** `hasHttpService`: whether any process that believes this one's decisions serves the aggregator or OAuth. */
  constructor(config: Config, hasHttpService = true) {
    this.#direct = directRoutes(config);
    this.mcp = [...this.#direct, ...aggregatorRoutes(config), ...apiRoute(config)];
    for (const route of [...this.mcp, ...publicRoutes(config, this.mcp)]) {
      this.#byPath.set(route.path, [...(this.#byPath.get(route.path) ?? []), route]);
    }
    this.#ownHosts = ownHosts(config);
    this.#directHosts = [...new Set(this.#direct.map(({ host }) => host))];
    this.hasHttpService = hasHttpService;
  }

  get hasDirect(): boolean {
    return this.#direct.length > 0;
  }

  /** Whether the HTTP service of mcp-authz answers on this host, beside any direct routes. */
  #isServedOn(host: string): boolean {
    const named = host.replace(/\.(?=(:\d+)?$)/, "");
    const claims = this.#directHosts.filter((wanted) => hostMatches(wanted, named));
    if (claims.length === 0) return true;
    if (!this.hasHttpService) return false;
    return claims.every((wanted) => wanted === undefined || this.#ownHosts.includes(wanted));
  }

  #existsOn(route: Route, host: string): boolean {
    if (route.kind === "direct") return hostMatches(route.host, host);
    if (!this.hasDirect) return true;
    if (route.kind === "public" && isDiscovery(route)) return !route.about || this.#existsOn(route.about, host);
    // It is the same endpoint as /mcp, and goes where that goes.
    if (route.path === SSE_PATH && this.find(host, "/mcp")?.kind === "direct") return false;
    return this.#isServedOn(host);
  }

  find(host: string, pathAndQuery: string): Route | undefined {
    const path = withoutQuery(pathAndQuery);
    const route = this.#byPath.get(path)?.find((each) => this.#existsOn(each, host));
    if (route || !API_PATH.test(path)) return route;
    return this.mcp.find((each) => each.kind === "api" && this.#existsOn(each, host));
  }
}
