import type { ServerConfig } from "../schema/servers.js";
import type { ServerEntry } from "./server-entry.js";

type Servers = Record<string, ServerConfig>;

/** A server that must not start is left with no address, so that nothing can start it by mistake. */
function finishServer(server: ServerConfig, entry: ServerEntry | undefined): ServerConfig {
  const timed = entry?.timeoutMs === undefined ? server : { ...server, timeoutMs: entry.timeoutMs };
  if (entry?.whyUnstartable === undefined) return timed;
  const { command, url, ...rest } = timed;
  return { ...rest, unstartable: { cause: entry.whyUnstartable, command, url } };
}

/** Adds to the checked entries what was found while they were read, and sets the disabled ones apart. */
export function finishServers(
  checked: Readonly<Servers>,
  entries: ReadonlyMap<string, ServerEntry>,
): { mcpServers: Servers; disabledServers: Servers } {
  const mcpServers: Servers = {};
  const disabledServers: Servers = {};
  for (const [name, server] of Object.entries(checked)) {
    const entry = entries.get(name);
    const group = entry?.isDisabled ? disabledServers : mcpServers;
    group[name] = finishServer(server, entry);
  }
  return { mcpServers, disabledServers };
}
