import { relative } from "node:path";
import { unique, without } from "../../base/sets.js";
import { type Config, serversOf } from "../../config/schema/root.js";
import type { RouteConfig, ServerConfig } from "../../config/schema/servers.js";
import type { LockedTool } from "../../config/tool-lock.js";
import { RouteTable } from "../../decision/routes.js";
import { takesAddedServers } from "../known-tools.js";
import { type Change, type ConfigVersion, type ConfigVersions, settingChange } from "./change.js";
import {
  allowlist,
  type Comparator,
  comparedElsewhere,
  enabling,
  fields,
  harmless,
  keyed,
  listChanges,
  lossesAsChanged,
  opaque,
  optional,
} from "./comparators.js";

const asWritten = (cwd: string | undefined, { folder }: ConfigVersion): string | undefined =>
  cwd && folder ? relative(folder, cwd) : cwd;

/** Two copies of a file name the same folder, wherever each copy lies. */
const workingFolder: Comparator<string | undefined> = (before, after, path, versions) =>
  before === after ? [] : opaque(asWritten(before, versions.before), asWritten(after, versions.after), path, versions);

const server = optional(
  fields<ServerConfig>({
    tool_acl: comparedElsewhere,
    includeTools: comparedElsewhere,
    excludeTools: comparedElsewhere,
    cwd: workingFolder,
    idle_timeout: harmless,
    min_idle_timeout: harmless,
    max_idle_timeout: harmless,
    maxConnections: harmless,
    timeoutMs: harmless,
  }),
);

export const serverSettings: Comparator<Config["mcpServers"]> = (before, after, path, versions) =>
  unique([...Object.keys(before), ...Object.keys(after)]).flatMap((name) => {
    const { config } = versions.after;
    const compare = lossesAsChanged(server, (_sides, _before, entry) => {
      const isStillServed = serversOf(config).includes(name) || takesAddedServers(config);
      return entry === undefined && isStillServed && "a route or an added server can still answer to its name";
    });
    const entryIn = (servers: Config["mcpServers"]) => (Object.hasOwn(servers, name) ? servers[name] : undefined);
    return compare(entryIn(before), entryIn(after), [...path, name], versions);
  });

/** A host that no route can name. */
const OTHER_HOST = "*";

/** A route keeps other things from answering at its address and on its host, and may be where tools are learned from. */
function openedByRemoving({ host, path, server, upstream }: RouteConfig, config: Config): string | false {
  if (new RouteTable(config).find(host ?? OTHER_HOST, path)) return "another endpoint now answers there";
  if (host !== undefined && !config.routes.some((route) => route.host === host))
    return "its host now has the paths of the aggregator and the authorization server";
  const others = config.routes.filter((route) => route.server === server);
  const wasSource = upstream !== undefined && others.length > 0 && !Object.hasOwn(config.mcpServers, server);
  return wasSource && others.some((route) => route.upstream !== upstream) && "its server's tools were learned from it";
}

export const routeSettings = keyed<RouteConfig>(
  ({ host = "", path }) => host + path,
  lossesAsChanged(
    optional(fields<RouteConfig>({ forwardCredential: enabling, tool_acl: comparedElsewhere })),
    ({ after: { config } }, before, after) => before !== undefined && !after && openedByRemoving(before, config),
  ),
);

const LOCK = ["serverAuth", "toolLock"];

/** A tool's class and whether it is locked at all are compared with the ACL. A new hash approves another tool. */
const lockedTool = fields<LockedTool>({ class: comparedElsewhere, arguments: allowlist });

export function lockChanges(versions: ConfigVersions): Change[] {
  const before = versions.before.config;
  const after = versions.after.config;
  if (!before.lockedTools) return after.lockedTools ? [settingChange("loss", LOCK, "added")] : [];
  if (!after.lockedTools) return [settingChange("gain", LOCK, "removed, so new and changed tools are served")];
  const exceptBefore = before.serverAuth.toolLock?.except ?? [];
  const exceptAfter = after.serverAuth.toolLock?.except ?? [];
  const held = [...after.lockedTools].filter(([name]) => !exceptBefore.includes(name) && !exceptAfter.includes(name));
  return [
    ...listChanges([...LOCK, "except"], without(exceptAfter, exceptBefore), without(exceptBefore, exceptAfter)),
    ...held.flatMap(([name, tools]) =>
      [...tools].flatMap(([tool, locked]) => {
        const earlier = before.lockedTools?.get(name)?.get(tool);
        return earlier ? lockedTool(earlier, locked, [...LOCK, name, tool], versions) : [];
      }),
    ),
  ];
}
