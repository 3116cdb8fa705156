import type { Path } from "../../config/problems.js";
import { formatPath } from "../../config/problems.js";
import type { ToolClass } from "../../policy/classifier/classify.js";
import type { Target } from "../../policy/target.js";
import type { PolicyWithTools } from "../known-tools.js";
import type { OfflineDecision } from "../offline-decision.js";

/** One of the two configurations. */
export interface ConfigVersion extends PolicyWithTools {
  /** What the file's relative paths were resolved against. */
  readonly folder?: string;
}

export interface ConfigVersions {
  readonly before: ConfigVersion;
  readonly after: ConfigVersion;
}

/** `changed`: it cannot be told which way it goes, so it counts as a gain. */
export type Direction = "gain" | "loss" | "changed";

export interface Change {
  /** `unseen`: a server could not be asked for its tools. */
  readonly change: Direction | "unseen";
  /** Absent: anyone whom the policies do not name. */
  readonly subject: string | undefined;
  readonly roles: readonly string[];
  readonly kind: Target["kind"] | "setting";
  readonly server: string;
  /** For a setting, its path in the configuration. */
  readonly name: string;
  /** The class that was assumed, where the tool is not known. */
  readonly class: ToolClass | undefined;
  readonly before: OfflineDecision;
  readonly after: OfflineDecision;
  /** What happened to a setting. It never holds a secret. */
  readonly detail?: string;
}

const DECISIONS = {
  gain: { before: "deny", after: "allow" },
  loss: { before: "allow", after: "deny" },
  changed: { before: "conditional", after: "conditional" },
  unseen: { before: "conditional", after: "conditional" },
} as const;

/** A change outside the ACL, in the shape of every other row. */
export function settingChange(change: Change["change"], path: Path, detail: string): Change {
  const name = formatPath(path);
  return {
    change,
    subject: undefined,
    roles: [],
    kind: "setting",
    server: path[0] === "mcpServers" ? String(path[1] ?? "") : "",
    name,
    class: undefined,
    before: { decision: DECISIONS[change].before, rule: name, conditions: [] },
    after: { decision: DECISIONS[change].after, rule: name, conditions: [] },
    detail,
  };
}

export const mayGain = ({ change }: Change): boolean => change === "gain" || change === "changed";
