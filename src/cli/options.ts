import { InvalidArgumentError, Option } from "commander";
import { formatBind, parseBind, parseTcpBind } from "../base/bind.js";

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
