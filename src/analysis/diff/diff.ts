import { unique } from "../../base/sets.js";
import { serversOf } from "../../config/schema/root.js";
import { isAsked } from "../known-tools.js";
import { aclChanges } from "./acl.js";
import { approvalChanges } from "./approvals.js";
import { type Change, type ConfigVersion, type ConfigVersions, settingChange } from "./change.js";
import { providerChanges } from "./providers.js";
import { rateLimitChanges } from "./rate-limits.js";
import { scopeChanges } from "./scopes.js";
import { lockChanges } from "./server-settings.js";
import { settingChanges } from "./settings.js";
import { staticTokenChanges } from "./static-tokens.js";
import { toolFilterChanges } from "./tool-filters.js";
import { unknownKeyChanges } from "./unknown-keys.js";

/** These are no gain by themselves: the ACL is compared for every name and class that such a server's tools could have. */
function unseenServers({ before, after }: ConfigVersions): Change[] {
  const unseen = [before, after].flatMap(({ config, tools }) =>
    serversOf(config).filter((server) => isAsked(config, server) && !tools.has(server)),
  );
  const detail = "its tools are not known, so every name and class was assumed";
  return unique(unseen).map((server) => {
    const isBackend = [before, after].some(({ config }) => Object.hasOwn(config.mcpServers, server));
    return { ...settingChange("unseen", [isBackend ? "mcpServers" : "routes", server], detail), server };
  });
}

const PARTS = [
  aclChanges,
  approvalChanges,
  lockChanges,
  toolFilterChanges,
  providerChanges,
  staticTokenChanges,
  scopeChanges,
  rateLimitChanges,
  settingChanges,
  unknownKeyChanges,
  unseenServers,
];

/** Who gains and who loses what, between two configurations. */
export function diff(before: ConfigVersion, after: ConfigVersion): Change[] {
  return PARTS.flatMap((changesIn) => changesIn({ before, after }));
}
