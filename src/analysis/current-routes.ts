import { type Config, serversOf } from "../config/schema/root.js";
import { type Route, RouteTable, serverOf } from "../decision/routes.js";
import { takesAddedServers } from "./known-tools.js";

/** No route can name a host that is empty. */
const ANY_OTHER_HOST = "";
const SERVER_PATH = /^\/servers\/[^/]+\/mcp$/;

/** Where the paths of past calls lead now. The audit has no host, so a path is looked for on each. */
export class CurrentRoutes {
  readonly #config: Config;
  readonly #servers: ReadonlySet<string>;
  readonly #byPath: ReadonlyMap<string, readonly Route[]>;

  constructor(config: Config) {
    const table = new RouteTable(config);
    const hosts = [...new Set(config.routes.flatMap(({ host }) => host ?? [])), ANY_OTHER_HOST];
    this.#config = config;
    this.#servers = new Set(serversOf(config));
    this.#byPath = new Map(table.mcp.map(({ path }) => [path, hosts.flatMap((host) => table.find(host, path) ?? [])]));
  }

  #routesAt(path: string): readonly Route[] {
    return this.#byPath.get(path) ?? [];
  }

  #mayBeAdded(server: string): boolean {
    return takesAddedServers(this.#config) && !this.#servers.has(server);
  }

  /** Whether Check would answer `unknown_route`. */
  isGone(path: string, server: string): boolean {
    return this.#routesAt(path).length === 0 && !(SERVER_PATH.test(path) && this.#mayBeAdded(server));
  }

  /** Whether the path is that of a route to another server. */
  leadsElsewhere(path: string, server: string): boolean {
    const routes = this.#routesAt(path);
    return routes.length > 0 && routes.every((route) => (serverOf(route) ?? server) !== server);
  }

  /** Whether only the aggregator could take the call, and it has no such server. */
  lacksServer(path: string, server: string): boolean {
    if (Object.hasOwn(this.#config.mcpServers, server) || this.#mayBeAdded(server)) return false;
    return !this.#routesAt(path).some((route) => serverOf(route) === server);
  }
}
