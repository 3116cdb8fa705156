import type { Backend } from "../aggregator/backend/backend.js";
import type { KnownTools } from "../analysis/lint.js";
import type { Config } from "../config/schema/root.js";
import { actsAsUser, type ServerConfig, server as serverSchema } from "../config/schema/servers.js";
import type { ToolDescription } from "../policy/classifier.js";
import type { ToolCatalog } from "../policy/tool-classes.js";
import { createLogger } from "../telemetry/log.js";
import { printable } from "./report.js";

export interface Discovery extends ToolCatalog {
  readonly tools: KnownTools;
  readonly complete: boolean;
}

/** The servers that can be asked for their tools. One that sees each user as that user is asked with its saved login. */
export function askableServers({ mcpServers, routes }: Config): Map<string, ServerConfig> {
  return new Map([
    ...routes.flatMap(({ server, upstream: url }) => (url ? [[server, serverSchema.parse({ url })] as const] : [])),
    ...Object.entries(mcpServers).map(
      ([name, entry]) => [name, actsAsUser(entry) ? { ...entry, auth: undefined } : entry] as const,
    ),
  ]);
}

/** Connects to the named servers once, for their tools. Each that fails is reported on standard error. */
export async function discoverTools(config: Config, servers: readonly string[], env = process.env): Promise<Discovery> {
  const wanted = [...askableServers(config)].filter(([name]) => servers.includes(name));
  const found = new Map<string, ReadonlyMap<string, unknown>>();
  if (wanted.length > 0) {
    const { BackendPool } = await import("../aggregator/backend/pool.js");
    const pool = new BackendPool(createLogger("silent"), { backendHealth: () => undefined }, env);
    pool.follow(Object.fromEntries(wanted));
    const report = (name: string, fault: Error): void =>
      console.error(printable(`warning: the tools of ${name} are not known: ${fault.message}`));
    const listingOf = ({ shared }: Backend) => shared?.listings["tools/list"];
    await Promise.all(
      pool.all().map((backend) =>
        listingOf(backend)
          ?.refresh()
          .catch((fault) => report(backend.name, fault)),
      ),
    );
    for (const backend of pool.all()) {
      const items = listingOf(backend)?.items;
      if (items) found.set(backend.name, items);
    }
    await pool.close();
  }
  return {
    tools: new Map([...found].map(([server, items]) => [server, [...items.keys()]])),
    complete: found.size === wanted.length,
    tool: (server, name) => found.get(server)?.get(name) as ToolDescription | undefined,
  };
}

/** What the policy needs to know of these servers' tools: from the lock, else from those of `mcpServers` themselves. */
export async function learnTools(config: Config, servers: readonly string[], env = process.env): Promise<Discovery> {
  const locked = [...(config.lockedTools ?? [])].filter(([name]) => servers.includes(name));
  const rest = servers.filter((name) => Object.hasOwn(config.mcpServers, name) && !config.lockedTools?.has(name));
  const discovery = await discoverTools(config, rest, env);
  return {
    ...discovery,
    tools: new Map([...locked.map(([name, tools]) => [name, [...tools.keys()]] as const), ...discovery.tools]),
  };
}
