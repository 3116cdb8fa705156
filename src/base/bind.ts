import { resolve } from "node:path";
import { isLoopbackHost } from "./hosts.js";

export interface TcpBind {
  readonly host: string;
  readonly port: number;
}

export type Bind = TcpBind | { readonly path: string };

/** A server that is listening. */
export interface Listener {
  readonly address: string;
  /** Stops accepting, and resolves when the requests under way have ended. */
  drain(): Promise<void>;
  /** Cuts those that have not. */
  abort(): void;
}

export function parseTcpBind(text: string): TcpBind {
  const [, bracketed, plain, port] = /^(?:\[([\da-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})$/.exec(text) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(port) > 65535) throw new Error("Expected HOST:PORT, such as 127.0.0.1:8080.");
  return { host, port: Number(port) };
}

export function parseBind(text: string): Bind {
  return /^unix:./.test(text) ? { path: resolve(text.slice("unix:".length)) } : parseTcpBind(text);
}

export function formatBind(bind: Bind): string {
  if ("path" in bind) return `unix:${bind.path}`;
  return `${bind.host.includes(":") ? `[${bind.host}]` : bind.host}:${bind.port}`;
}

export function isLocal(bind: Bind): boolean {
  return "path" in bind || isLoopbackHost(bind.host);
}
