import type { Backend } from "../aggregator/backend/backend.js";
import type { Config } from "../config/schema/root.js";
import type { ToolDescription } from "../policy/classifier.js";
import type { ToolCatalog } from "../policy/tool-classes.js";
import { createLogger } from "../telemetry/log.js";
import { printable } from "./report.js";

export interface Discovery extends ToolCatalog {
  /** The names of the tools of each server that answered. */
  readonly tools: ReadonlyMap<string, readonly string[]>;
  readonly complete: boolean;
}

/** Connects to the named servers once, for their tools. Each that fails is reported on standard error. */
export async function discoverTools(config: Config, servers: readonly string[]): Promise<Discovery> {
  const wanted = Object.entries(config.mcpServers).filter(([name]) => servers.includes(name));
  const found = new Map<string, ReadonlyMap<string, unknown>>();
  if (wanted.length > 0) {
    const { BackendPool } = await import("../aggregator/backend/pool.js");
    const pool = new BackendPool(createLogger("silent"), { backendHealth: () => undefined }, process.env);
    pool.follow(Object.fromEntries(wanted));
    const learn = async ({ name, shared }: Backend): Promise<void> => {
      try {
        if (!shared) throw new Error("it lists them only to a user");
        await shared.listings["tools/list"].refresh();
      } catch (fault) {
        console.error(printable(`warning: the tools of ${name} are not known: ${(fault as Error).message}`));
      }
    };
    await Promise.all(pool.all().map(learn));
    for (const { name, shared } of pool.all()) {
      const items = shared?.listings["tools/list"].items;
      if (items) found.set(name, items);
    }
    await pool.close();
  }
  return {
    tools: new Map([...found].map(([server, items]) => [server, [...items.keys()]])),
    complete: found.size === wanted.length,
    tool: (server, name) => found.get(server)?.get(name) as ToolDescription | undefined,
  };
}
