import { classifyAnnounced } from "../policy/classifier/announced.js";
import type { Classification, ToolDescription } from "../policy/classifier/classify.js";
import type { ConsoleContext } from "./context.js";
import { toolsOf } from "./servers.js";

export const DRIFTS = ["new", "changed", "reclassed", "gone"] as const;

export interface ToolReport {
  readonly name: string;
  readonly description: unknown;
  readonly classification: Classification;
  /** What the tool's own words and annotations say, where `tool_acl` or the lock has the last word. */
  readonly unpinned: Classification | undefined;
  /** How the tool's name contradicts its annotations, even where its class is pinned. */
  readonly conflict: string | undefined;
  readonly drift: (typeof DRIFTS)[number] | undefined;
}

export interface ServerTools {
  /** `unchecked`: there is a lock, but this process has no list from the server to hold against it. */
  readonly lock: "none" | "exempt" | "unchecked" | "checked";
  readonly tools: ToolReport[];
}

function lockStateOf({ snapshot: { config } }: ConsoleContext, server: string, isListed: boolean): ServerTools["lock"] {
  if (!config.lockedTools) return "none";
  if (config.serverAuth.toolLock?.except.includes(server)) return "exempt";
  return isListed ? "checked" : "unchecked";
}

/** A server's tools with their classes, and how they differ from the lock. */
export function reportTools(context: ConsoleContext, server: string): ServerTools {
  const { config, policy } = context.snapshot;
  const backend = context.runtime.pool?.get(server);
  const isListed = backend?.knowsTools ?? false;
  const lock = lockStateOf(context, server, isListed);
  const isLocked = lock === "checked" || lock === "unchecked";
  const locked = isLocked ? config.lockedTools?.get(server) : undefined;

  function driftOf(name: string, { class: toolClass }: Classification): ToolReport["drift"] {
    if (!isLocked) return undefined;
    const was = locked?.get(name);
    if (!was) return "new";
    // Where each user has a list of their own, a tool may be missing only because its users have not come yet.
    if (isListed && backend?.shared && !backend.tool(name)) return "gone";
    if (policy.classes.isQuarantined(server, name)) return "changed";
    return was.class === toolClass ? undefined : "reclassed";
  }

  const names = new Set([...toolsOf(context, server).map(({ name }) => String(name)), ...(locked?.keys() ?? [])]);
  const tools = [...names]
    .filter((name) => !policy.filtersOut(server, name))
    .map((name): ToolReport => {
      const announced = backend?.tool(name) as ToolDescription | undefined;
      const classification = policy.classes.of(server, name);
      const unpinned = announced && policy.classes.pinned(server, name) && classifyAnnounced(announced);
      const { conflict } = unpinned ?? classification;
      return {
        name,
        description: announced?.description,
        classification,
        unpinned,
        conflict,
        drift: driftOf(name, classification),
      };
    });
  return { lock, tools };
}
