import { isLocked, type KnownTools } from "../analysis/known-tools.js";
import { configureOutbound } from "../base/outbound.js";
import type { Config } from "../config/schema/root.js";
import { actsAsUser, askedUrl } from "../config/schema/servers.js";
import type { Env } from "../config/source.js";
import { stricter } from "../policy/classifier/announced.js";
import type { ToolDescription } from "../policy/classifier/classify.js";
import type { ToolCatalog } from "../policy/tool-classes.js";
import { printable } from "./output.js";

export interface Discovery extends ToolCatalog {
  readonly tools: KnownTools;
  /** Whether every server that was asked listed its tools. */
  readonly complete: boolean;
  cannotBeAsked(server: string): boolean;
}

type Tools = ReadonlyMap<string, ToolDescription>;

/** What one backend or upstream said. */
interface ToolListing {
  readonly server: string;
  readonly tools: Tools | undefined;
  readonly cause?: string | undefined;
  readonly cannotBeAsked?: boolean;
}

/** The servers that have an address at which to ask for their tools. */
export function askableServers({ mcpServers, routes }: Config): Set<string> {
  const routed = routes.filter(askedUrl).map(({ server }) => server);
  return new Set([...Object.keys(mcpServers), ...routed]);
}

/** Loaded only where a server is asked. */
async function connectionNeeds() {
  const { createLogger } = await import("../telemetry/log.js");
  const { tokenIssuer } = await import("../service/token-issuer.js");
  return { log: createLogger("silent"), tokenIssuer };
}

/** A server that sees each user as that user is asked with its saved login. */
async function askBackends({ mcpServers }: Config, servers: readonly string[], env: Env): Promise<ToolListing[]> {
  const entries = Object.entries(mcpServers)
    .filter(([name]) => servers.includes(name))
    .map(([name, entry]) => [name, actsAsUser(entry) ? { ...entry, auth: undefined } : entry] as const);
  if (entries.length === 0) return [];
  const { BackendPool } = await import("../aggregator/backend/pool.js");
  const { log, tokenIssuer } = await connectionNeeds();
  const { describeFault } = await import("../aggregator/backend/faults.js");
  const pool = new BackendPool(log, { backendHealth: () => undefined }, env, tokenIssuer);
  pool.follow(Object.fromEntries(entries));
  const listings = await Promise.all(
    pool.all().map(async ({ name, shared }): Promise<ToolListing> => {
      const listing = shared?.listings["tools/list"];
      const fault = await listing?.refresh().catch((cause: Error) => cause);
      return {
        server: name,
        tools: listing?.items as Tools | undefined,
        cause: fault ? describeFault(fault) : undefined,
      };
    }),
  );
  await pool.close();
  return listings;
}

async function askUpstreams(config: Config, servers: readonly string[], env: Env): Promise<ToolListing[]> {
  const { mcpServers } = config;
  const routes = config.routes.filter(
    (route) => servers.includes(route.server) && askedUrl(route) && route.upstream !== mcpServers[route.server]?.url,
  );
  if (routes.length === 0) return [];
  const { RouteUpstreams } = await import("../aggregator/direct-routes/route-upstreams.js");
  const { log, tokenIssuer } = await connectionNeeds();
  const upstreams = new RouteUpstreams(log, env, tokenIssuer);
  upstreams.follow({ mcpServers, routes });
  const listings = await Promise.all(
    upstreams.all().map(async (upstream): Promise<ToolListing> => {
      await upstream.ask();
      const { server, tools, failure, cannotBeAsked } = upstream;
      return { server, tools, cause: failure?.cause, cannotBeAsked };
    }),
  );
  await upstreams.close();
  return listings;
}

function toolsByServer(listings: readonly ToolListing[]): Map<string, Tools> {
  const found = new Map<string, Tools>();
  for (const { server, tools } of listings) {
    if (!tools) continue;
    const merged = new Map(found.get(server));
    for (const [name, tool] of tools) merged.set(name, stricter(merged.get(name), tool) ?? tool);
    found.set(server, merged);
  }
  return found;
}

/** Hears of each backend or upstream that did not list its tools. */
type OnUnheard = (message: string, listing: ToolListing) => void;

const warnOfUnheard: OnUnheard = (message) => console.error(printable(`warning: ${message}`));

/** Connects to the named servers once, for their tools. */
export async function discoverTools(
  config: Config,
  servers: readonly string[],
  env = process.env,
  onUnheard = warnOfUnheard,
): Promise<Discovery> {
  configureOutbound(config.outbound ?? {});
  const listings = (await Promise.all([askBackends(config, servers, env), askUpstreams(config, servers, env)])).flat();
  const found = toolsByServer(listings);
  for (const listing of listings.filter(({ tools }) => !tools)) {
    const { server, cause } = listing;
    const whose = found.has(server) ? `one endpoint of ${server}` : server;
    onUnheard(`the tools of ${whose} are not known: ${cause}`, listing);
  }
  const cannotBeAsked = (server: string): boolean => {
    const own = listings.filter((listing) => listing.server === server);
    return own.length > 0 && own.every((listing) => listing.cannotBeAsked);
  };
  return {
    tools: new Map([...found].map(([server, tools]) => [server, [...tools.keys()]])),
    complete: listings.every(({ server }) => found.has(server)),
    tool: (server, name) => found.get(server)?.get(name),
    cannotBeAsked,
  };
}

/** What the policy needs to know of these servers' tools: from the lock, else from the servers themselves. */
export async function learnTools(
  config: Config,
  servers: readonly string[],
  env = process.env,
  onUnheard = warnOfUnheard,
): Promise<Discovery> {
  const locked = new Map(
    [...(config.lockedTools ?? [])].filter(([name]) => servers.includes(name) && isLocked(config, name)),
  );
  const rest = servers.filter((name) => !locked.has(name));
  const discovery = await discoverTools(config, rest, env, onUnheard);
  const lockedNames = [...locked].map(([name, tools]) => [name, [...tools.keys()]] as const);
  return { ...discovery, tools: new Map([...lockedNames, ...discovery.tools]) };
}
