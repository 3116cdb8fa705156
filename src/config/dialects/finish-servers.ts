import type { ServerConfig } from "../schema/servers.js";
import type { Draft } from "./server-entry.js";

type Servers = Record<string, ServerConfig>;

/** A server that must not start is left with no address, so that nothing can start it by mistake. */
function settled(server: ServerConfig, draft: Draft | undefined): ServerConfig {
  const timed = draft?.timeoutMs === undefined ? server : { ...server, timeoutMs: draft.timeoutMs };
  if (draft?.obstacle === undefined) return timed;
  const { command, url, ...rest } = timed;
  return { ...rest, unstartable: { cause: draft.obstacle, command, url } };
}

/** Adds to the checked entries what their drafts found, and sets the disabled ones apart. */
export function settleServers(
  checked: Readonly<Servers>,
  drafts: ReadonlyMap<string, Draft>,
): { mcpServers: Servers; disabledServers: Servers } {
  const mcpServers: Servers = {};
  const disabledServers: Servers = {};
  for (const [name, server] of Object.entries(checked)) {
    const draft = drafts.get(name);
    const group = draft?.isDisabled ? disabledServers : mcpServers;
    group[name] = settled(server, draft);
  }
  return { mcpServers, disabledServers };
}
