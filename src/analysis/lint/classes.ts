import { type Path, type Problem, warning } from "../../config/problems.js";
import { type Config, serversOf } from "../../config/schema/root.js";
import { askedUrl } from "../../config/schema/servers.js";
import { compileGlobs } from "../../policy/glob.js";
import type { ToolClasses } from "../../policy/tool-classes.js";
import type { KnownTools } from "../known-tools.js";
import { placedGrants } from "./lint.js";

/** The tools whose names contradict their annotations, and that neither `tool_acl` nor the lock has settled. */
export function conflictsOf(classes: ToolClasses, known: KnownTools): { server: string; message: string }[] {
  return [...known].flatMap(([server, tools]) =>
    tools.flatMap((tool) => {
      const { conflict } = classes.of(server, tool);
      if (!conflict) return [];
      const subject = `the tool ${JSON.stringify(tool)} of ${server}`;
      return [{ server, message: `${subject} is ambiguous, for a conflict: ${conflict}; pin it with tool_acl` }];
    }),
  );
}

export function placeOf({ mcpServers, routes }: Config, server: string): Path {
  if (Object.hasOwn(mcpServers, server)) return ["mcpServers", server];
  return ["routes", routes.findIndex((route) => route.server === server)];
}

/** What is to be said of a `read` grant on a server that is only behind direct routes, if its tools are not known. */
function caveatOf(config: Config, classes: ToolClasses, server: string, isSilent: boolean): string | undefined {
  const { mcpServers, routes, lockedTools, serverAuth } = config;
  const isHeldToLock = lockedTools !== undefined && !serverAuth.toolLock?.except.includes(server);
  if (isHeldToLock || Object.hasOwn(mcpServers, server)) return undefined;
  const byName = `"read" rests on the tools' names alone for ${server}`;
  if (!routes.some((route) => route.server === server && askedUrl(route)))
    return `${byName}, whose route has no "upstream" to ask; give it one, or pin the tools with tool_acl`;
  if (classes.classesByName(server))
    return `${byName}, whose upstream wants a credential or is no MCP server; pin the tools with tool_acl`;
  if (!isSilent) return undefined;
  return `whether ${byName} could not be checked: its upstream did not answer, and until it does its tools are ambiguous`;
}

/** Where a tool's class is in doubt, or rests on little. `silent` are the servers that were asked, and listed nothing. */
export function* lintClasses(
  config: Config,
  classes: ToolClasses,
  known: KnownTools,
  silent: readonly string[],
): Iterable<Problem> {
  for (const { server, message } of conflictsOf(classes, known)) yield warning(placeOf(config, server), message);
  for (const { grant, path } of placedGrants(config)) {
    if (grant.access !== "read") continue;
    const globs = grant.tools.length > 0 ? grant.tools.filter(Boolean) : ["*"];
    for (const server of serversOf(config).filter(compileGlobs(grant.server))) {
      // A pin covers all that a glob matches if it matches that glob's own text.
      if (globs.every((glob) => classes.pinned(server, glob))) continue;
      const caveat = caveatOf(config, classes, server, silent.includes(server));
      if (caveat) yield warning(path, caveat);
    }
  }
}
