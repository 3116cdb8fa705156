import { allEntries } from "../config/disabled-servers.js";
import type { Config } from "../config/schema/root.js";

/** Globs of tool names. A tool that both lists match is write. */
export interface ToolAcl {
  readonly read: readonly string[];
  readonly write: readonly string[];
}

/** Every `tool_acl`, by server name. Those of a server's entry and of all routes to that name add up. */
export function toolAclsOf(config: Pick<Config, "mcpServers" | "routes">): ReadonlyMap<string, ToolAcl> {
  const entries = allEntries(config).map(([server, { tool_acl }]) => ({ server, tool_acl }));
  const toolAcls = new Map<string, ToolAcl>();
  for (const { server, tool_acl } of [...entries, ...config.routes]) {
    if (!tool_acl) continue;
    const { read = [], write = [] } = toolAcls.get(server) ?? {};
    toolAcls.set(server, { read: [...read, ...tool_acl.read], write: [...write, ...tool_acl.write] });
  }
  return toolAcls;
}
