import type { Config } from "../config/schema/root.js";
import { askedUrl } from "../config/schema/servers.js";
import type { ToolClass } from "../policy/classifier/classify.js";
import type { Policy } from "../policy/policy.js";

/** The names of each server's tools, for those whose tools are known. */
export type KnownTools = ReadonlyMap<string, readonly string[]>;

/** Whether the lock speaks for a server's tools. */
export function isLocked({ lockedTools, serverAuth }: Config, server: string): boolean {
  return lockedTools?.has(server) === true && !serverAuth.toolLock?.except.includes(server);
}

export const TOOL_CLASSES: readonly ToolClass[] = ["read", "write", "ambiguous"];

/** Whether the server's own account of its tools bears on their classes. For any other, the name is all there is. */
export const isAsked = ({ mcpServers, routes }: Config, server: string): boolean =>
  Object.hasOwn(mcpServers, server) || routes.some((route) => route.server === server && askedUrl(route) !== undefined);

/** Whether servers that the file does not name can be added through the API. */
export const takesAddedServers = ({ console }: Config): boolean => console.serverUrlAllowlist.length > 0;

/** A policy, and the tools of those servers that could be asked. */
export interface PolicyWithTools {
  readonly config: Config;
  readonly policy: Policy;
  readonly tools: KnownTools;
  /** The servers in the lock that have described their tools as well. */
  readonly askedBesideLock?: ReadonlySet<string>;
}
