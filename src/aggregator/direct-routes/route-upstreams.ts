import { setTimeout as delay } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../config/schema/root.js";
import { actsAsUser, askedUrl, type ServerConfig, server as serverSchema } from "../../config/schema/servers.js";
import type { Env } from "../../config/source.js";
import type { Logger } from "../../telemetry/log.js";
import type { TokenSources } from "../credentials/credential.js";
import { SavedTokens } from "../credentials/saved-tokens.js";
import type { TokenIssuer } from "../credentials/token-issuer.js";
import { RouteUpstream } from "./route-upstream.js";

const MAX_STARTUP_WAIT_MS = 2000;
const NONE: readonly RouteUpstream[] = [];

type Servers = Pick<Config, "mcpServers" | "routes">;

/** The credential of a server's entry goes only to that entry's own URL. */
function configFor({ mcpServers }: Servers, server: string, url: string): ServerConfig {
  const entry = Object.hasOwn(mcpServers, server) ? mcpServers[server] : undefined;
  const bare = serverSchema.parse({ url });
  if (entry?.url !== url) return bare;
  return { ...bare, headers: entry.headers, auth: actsAsUser(entry) ? undefined : entry.auth, stored: entry.stored };
}

/** The upstreams of the direct routes. They are apart from the pool, so the aggregator neither lists nor calls them. */
export class RouteUpstreams {
  #byServer = new Map<string, RouteUpstream[]>();
  readonly #closing = new Set<Promise<void>>();
  readonly #log: Logger;
  readonly #tokens: TokenSources;

  constructor(log: Logger, env: Env, issuer: TokenIssuer) {
    this.#log = log;
    this.#tokens = { saved: new SavedTokens(env, log), issuer };
  }

  /** Brings the set in line with a configuration. An upstream that is asked in the same way keeps what it knows. */
  follow(servers: Servers): void {
    const previous = this.all();
    this.#byServer = new Map();
    for (const route of servers.routes) {
      const { server } = route;
      const url = askedUrl(route);
      if (url === undefined || this.of(server).some(({ config }) => config.url === url)) continue;
      const config = configFor(servers, server, url);
      const kept = previous.find((each) => each.server === server && isDeepStrictEqual(each.config, config));
      const upstream = kept ?? new RouteUpstream(server, config, this.#log, this.#tokens);
      this.#byServer.set(server, [...this.of(server), upstream]);
    }
    for (const removed of previous.filter((each) => !this.of(each.server).includes(each))) {
      const closed = removed.close().finally(() => this.#closing.delete(closed));
      this.#closing.add(closed);
    }
  }

  of(server: string): readonly RouteUpstream[] {
    return this.#byServer.get(server) ?? NONE;
  }

  all(): RouteUpstream[] {
    return [...this.#byServer.values()].flat();
  }

  /** Whether the server has upstreams, and each wants a credential or is no MCP server. */
  cannotBeAsked(server: string): boolean {
    const upstreams = this.of(server);
    return upstreams.length > 0 && upstreams.every(({ cannotBeAsked }) => cannotBeAsked);
  }

  /** Asks those whose tools are not known, and waits a short while at most. */
  async discover(): Promise<void> {
    const unknown = this.all().filter(({ tools }) => !tools);
    const asked = Promise.all(unknown.map((upstream) => upstream.ask()));
    await Promise.race([asked, delay(MAX_STARTUP_WAIT_MS, undefined, { ref: false })]);
  }

  async close(): Promise<void> {
    this.follow({ mcpServers: {}, routes: [] });
    await Promise.all(this.#closing);
  }
}
