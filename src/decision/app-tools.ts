import { isObject } from "../jsonrpc/field-reader.js";
import { FLAT_PAGE_KEYS, type TargetKind } from "../jsonrpc/methods.js";
import { resolveTarget, type Target, type Viewer } from "../policy/target.js";
import type { ToolCatalog } from "../policy/tool-classes.js";
import { ToolsByPrincipal } from "../policy/tools-by-principal.js";
import type { McpRoute } from "./routes.js";
import type { Snapshot } from "./snapshot.js";

/**
 * The server that each unprefixed name has meant to each principal. A catalog lasts as long as its process, and an entry
 * never changes, so the aggregator cannot take a name for another tool than Check did, whatever the servers list in between.
 */
const meanings = new WeakMap<ToolCatalog, ToolsByPrincipal<string>>();

/** Whether a tool says that the page of an MCP App may call it. */
function isForPages(tool: unknown): boolean {
  if (!isObject(tool) || !isObject(tool._meta)) return false;
  const meta = tool._meta;
  const ui = isObject(meta.ui) ? meta.ui : {};
  if (Array.isArray(ui.visibility)) return ui.visibility.includes("app");
  return typeof ui.resourceUri === "string" || FLAT_PAGE_KEYS.some((key) => typeof meta[key] === "string");
}

/** A page calls its server's tools by their own names, and its host does not say whose page it is. */
function resolveAppTool({ config, catalog }: Snapshot, name: string, viewer: Viewer): Target | undefined {
  // With a shared secret, the Check that allowed a call may be another process's, which knew other tools.
  if (config.serverAuth.assertionSecret !== undefined) return undefined;
  const [server, rival] = Object.keys(config.mcpServers).filter((each) => catalog.tool(each, name, viewer));
  if (server === undefined || rival !== undefined || !isForPages(catalog.tool(server, name, viewer))) return undefined;
  const servers = meanings.get(catalog) ?? new ToolsByPrincipal<string>();
  meanings.set(catalog, servers);
  if (!servers.get(viewer.principal, name)) servers.set(viewer.principal, name, server);
  return servers.get(viewer.principal, name) === server ? { kind: "tool", server, name } : undefined;
}

/** The target that a viewer's request names. Check and the aggregator both ask this. */
export function resolveOnRoute(
  snapshot: Snapshot,
  route: McpRoute,
  kind: TargetKind,
  wireName: string,
  viewer: Viewer,
): Target | undefined {
  const mayBeOfApp = kind === "tool" && route.kind === "aggregator";
  const target =
    resolveTarget(kind, wireName, route.server) ??
    (mayBeOfApp ? resolveAppTool(snapshot, wireName, viewer) : undefined);
  return target && { kind, server: target.server, name: target.name, viewer };
}
