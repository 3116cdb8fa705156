import { existsSync } from "node:fs";
import type { Command } from "commander";
import { configureOutbound } from "../base/outbound.js";
import { unusedProxy } from "../config/outbound.js";
import { ConfigError } from "../config/problems.js";
import type { Config } from "../config/schema/root.js";
import { type ConfigSource, findSource } from "../config/source.js";
import { loadConfig } from "../policy/load-config.js";

export function sourceOf(command: Command): ConfigSource {
  return findSource(command.optsWithGlobals().config, process.env);
}

/** As `sourceOf`. Where no file was named and none is there, it throws, and says where it looked. */
export function existingSourceOf(command: Command): ConfigSource {
  const source = sourceOf(command);
  if (source.kind === "inline" || command.optsWithGlobals().config !== undefined || existsSync(source.name))
    return source;
  const why = process.env.MCP_CONFIG_PATH
    ? "MCP_CONFIG_PATH names it"
    : "It is the default, as none of --config, MCP_SERVERS_CONFIG and MCP_CONFIG_PATH is set";
  const next = existsSync("servers.json")
    ? "To use the one in this folder, add: --config servers.json"
    : "Name yours with --config FILE, or write one with: mcp-authz init";
  const message = `there is no such file as ${source.name}. ${why}. ${next}`;
  throw new ConfigError(source.name, [{ severity: "error", path: "", message }]);
}

/** Loads the command's configuration, and puts its `outbound` in force. */
export function configOf(command: Command): Config {
  const { config } = loadConfig(existingSourceOf(command), process.env);
  configureOutbound(config.outbound ?? {});
  return config;
}

export function warnOfUnusedProxy(config: Config | undefined): void {
  const unused = unusedProxy(config?.outbound, process.env);
  if (unused) console.error(`warning: ${unused}`);
}
