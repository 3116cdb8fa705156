import { isObject } from "../jsonrpc/field-reader.js";
import { FLAT_PAGE_KEYS, type TargetKind } from "../jsonrpc/methods.js";
import { resolveTarget, type Target } from "../policy/target.js";
import type { ToolCatalog } from "../policy/tool-classes.js";
import type { McpRoute } from "./routes.js";
import type { Snapshot } from "./snapshot.js";

const MAX_NAMES = 10_000;

/**
 * The server that each unprefixed name has meant. A catalog lasts as long as its process, and an entry never changes, so
 * the aggregator cannot take a name for another tool than Check did, whatever the servers list in between.
 */
const meanings = new WeakMap<ToolCatalog, Map<string, string>>();

/** Whether a tool says that the page of an MCP App may call it. */
function isForPages(tool: unknown): boolean {
  if (!isObject(tool) || !isObject(tool._meta)) return false;
  const meta = tool._meta;
  const ui = isObject(meta.ui) ? meta.ui : {};
  if (Array.isArray(ui.visibility)) return ui.visibility.includes("app");
  return typeof ui.resourceUri === "string" || FLAT_PAGE_KEYS.some((key) => typeof meta[key] === "string");
}

/** A page calls its server's tools by their own names, and its host does not say whose page it is. */
function resolveAppTool({ config, catalog }: Snapshot, name: string): Target | undefined {
  // With a shared secret, the Check that allowed a call may be another process's, which knew other tools.
  if (config.serverAuth.assertionSecret !== undefined) return undefined;
  const [server, rival] = Object.keys(config.mcpServers).filter((each) => catalog.tool(each, name));
  if (server === undefined || rival !== undefined || !isForPages(catalog.tool(server, name))) return undefined;
  const servers = meanings.get(catalog) ?? new Map<string, string>();
  meanings.set(catalog, servers);
  if (!servers.has(name) && servers.size < MAX_NAMES) servers.set(name, server);
  return servers.get(name) === server ? { kind: "tool", server, name } : undefined;
}

/** The target that a request names. Check and the aggregator both ask this. */
export function resolveOnRoute(
  snapshot: Snapshot,
  route: McpRoute,
  kind: TargetKind,
  wireName: string,
): Target | undefined {
  const target = resolveTarget(kind, wireName, route.server);
  if (target || kind !== "tool" || route.kind !== "aggregator") return target;
  return resolveAppTool(snapshot, wireName);
}
