import { existsSync } from "node:fs";
import type { Command } from "commander";
import { ConfigError } from "../../config/problems.js";
import type { Config } from "../../config/schema/root.js";
import { configOf, sourceOf, warnOfUnusedProxy } from "../load-config.js";

/** Puts the configuration's `outbound` in force, and returns the configuration. `doctor` goes on without one. */
export function useConfiguredOutbound(command: Command): Config | undefined {
  const source = sourceOf(command);
  const isExpected = source.kind === "inline" || command.optsWithGlobals().config || existsSync(source.name);
  let config: Config | undefined;
  try {
    if (isExpected) config = configOf(command);
  } catch (fault) {
    if (!(fault instanceof ConfigError)) throw fault;
    console.error(`warning: ${source.name} cannot be used, so requests go direct; see: mcp-authz validate`);
    return undefined;
  }
  warnOfUnusedProxy(config);
  return config;
}
