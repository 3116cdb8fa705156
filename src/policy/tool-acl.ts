import { allEntries } from "../config/disabled-servers.js";
import type { Config } from "../config/schema/root.js";

/** Globs of tool names. A tool that both lists match is write. */
export interface Pins {
  readonly read: readonly string[];
  readonly write: readonly string[];
}

/** Every `tool_acl`, by server name. Those of a server's entry and of all routes to that name add up. */
export function pinsOf(config: Pick<Config, "mcpServers" | "routes">): ReadonlyMap<string, Pins> {
  const entries = allEntries(config).map(([server, { tool_acl }]) => ({ server, tool_acl }));
  const pins = new Map<string, Pins>();
  for (const { server, tool_acl } of [...entries, ...config.routes]) {
    if (!tool_acl) continue;
    const { read = [], write = [] } = pins.get(server) ?? {};
    pins.set(server, { read: [...read, ...tool_acl.read], write: [...write, ...tool_acl.write] });
  }
  return pins;
}
