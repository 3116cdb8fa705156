import { allEntries } from "../../config/disabled-servers.js";
import { serversOf } from "../../config/schema/root.js";
import type { ServerConfig } from "../../config/schema/servers.js";
import { compileGlobs } from "../../policy/glob.js";
import { type Change, type ConfigVersions, settingChange } from "./change.js";

type Filter = Pick<ServerConfig, "includeTools" | "excludeTools">;

/** A glob matches all that another does if it matches that one's own text. */
function notCoveredBy(globs: readonly string[], others: readonly string[]): string[] {
  const covers = compileGlobs(others);
  return globs.filter((glob) => !covers(glob));
}

function compare(server: string, before: Filter = {}, after: Filter = {}): Change[] {
  const row = (change: "gain" | "loss", key: keyof Filter, verb: string, globs: string[]): Change[] =>
    globs.length > 0 ? [settingChange(change, ["mcpServers", server, key], `${verb} ${globs.join(", ")}`)] : [];
  const { includeTools: wasIncluded = ["*"], excludeTools: wasExcluded = [] } = before;
  const { includeTools: isIncluded = ["*"], excludeTools: isExcluded = [] } = after;
  return [
    ...row("gain", "includeTools", "now includes", notCoveredBy(isIncluded, wasIncluded)),
    ...row("loss", "includeTools", "no longer includes all of", notCoveredBy(wasIncluded, isIncluded)),
    ...row("gain", "excludeTools", "no longer excludes", notCoveredBy(wasExcluded, isExcluded)),
    ...row("loss", "excludeTools", "now excludes", notCoveredBy(isExcluded, wasExcluded)),
  ];
}

/** A filter holds on direct routes too, so it is compared for every name that both versions serve in any way. */
export function toolFilterChanges({ before, after }: ConfigVersions): Change[] {
  const earlier = new Map(allEntries(before.config));
  const later = new Map(allEntries(after.config));
  const served = serversOf(before.config);
  return serversOf(after.config)
    .filter((server) => served.includes(server))
    .flatMap((server) => compare(server, earlier.get(server), later.get(server)));
}
