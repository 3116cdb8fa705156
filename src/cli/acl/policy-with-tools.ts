import type { PolicyWithTools } from "../../analysis/known-tools.js";
import { isLocked } from "../../analysis/known-tools.js";
import { readsArgumentsOn } from "../../analysis/unknown-arguments.js";
import type { Config } from "../../config/schema/root.js";
import { Policy } from "../../policy/policy.js";
import type { Target } from "../../policy/target.js";
import { discoverTools, learnTools } from "../discover-tools.js";

/** The servers to ask before one call is decided. A class that is given says nothing of the tool's arguments. */
export function serversToAsk(config: Config, { kind, server }: Target, isClassGiven: boolean): string[] {
  return kind === "tool" && (!isClassGiven || readsArgumentsOn(config, server)) ? [server] : [];
}

/** A lock does not tell a tool that takes any argument from one whose names it left out. Only the server can. */
function lockLacksNames(config: Config, server: string): boolean {
  const locked = [...(config.lockedTools?.get(server)?.values() ?? [])];
  return isLocked(config, server) && locked.some((tool) => !tool.arguments) && readsArgumentsOn(config, server);
}

/** The policy as Check has it once these servers have answered. `complete`: whether they all did. */
export async function informedPolicy(
  config: Config,
  servers: readonly string[],
): Promise<PolicyWithTools & { complete: boolean }> {
  const discovery = await learnTools(config, servers);
  const beside = await discoverTools(
    config,
    [...new Set(servers)].filter((server) => lockLacksNames(config, server)),
  );
  const policy = new Policy(config, {
    tool: (server, name) => discovery.tool(server, name) ?? beside.tool(server, name),
    cannotBeAsked: (server) => discovery.cannotBeAsked(server) || beside.cannotBeAsked(server),
  });
  const { tools, complete } = discovery;
  return { config, policy, tools, complete, askedBesideLock: new Set(beside.tools.keys()) };
}
