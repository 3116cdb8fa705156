import { type Command, InvalidArgumentError, Option } from "commander";
import { formatBind, parseBind, parseTcpBind } from "../base/bind.js";
import { configureOutbound } from "../base/outbound.js";
import { loadConfig } from "../config/load.js";
import { unusedProxy } from "../config/outbound.js";
import type { Config } from "../config/schema/root.js";
import { type ConfigSource, findSource } from "../config/source.js";

export const EXIT_FAILED = 1;
export const EXIT_USAGE = 2;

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

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function bindOption(
  flags: string,
  description: string,
  fallback: string | undefined,
  parse = parseBind,
): Option {
  const option = new Option(flags, description);
  if (fallback) option.default(parse(fallback), formatBind(parse(fallback)));
  return option.argParser((text) => {
    try {
      return parse(text);
    } catch (fault) {
      throw new InvalidArgumentError((fault as Error).message);
    }
  });
}

export const grpcBindOption = (): Option =>
  bindOption("--grpc-bind <address>", "the Check service: HOST:PORT or unix:PATH", "127.0.0.1:9191");

export const httpBindOption = (): Option =>
  bindOption("--bind <address>", "the HTTP service: HOST:PORT", "127.0.0.1:8080", parseTcpBind);
