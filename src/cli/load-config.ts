import type { Command } from "commander";
import { configureOutbound } from "../base/outbound.js";
import { unusedProxy } from "../config/outbound.js";
import type { Config } from "../config/schema/root.js";
import { type ConfigSource, findSource } from "../config/source.js";
import { loadConfig } from "../policy/load-config.js";

export function sourceOf(command: Command): ConfigSource {
  return findSource(command.optsWithGlobals().config, process.env);
}

/** Loads the command's configuration, and puts its `outbound` in force. */
export function configOf(command: Command): Config {
  const { config } = loadConfig(sourceOf(command), process.env);
  configureOutbound(config.outbound ?? {});
  return config;
}

export function warnOfUnusedProxy(config: Config | undefined): void {
  const unused = unusedProxy(config?.outbound, process.env);
  if (unused) console.error(`warning: ${unused}`);
}
