import { basename } from "node:path";
import type { Config } from "../../config/schema/root.js";
import { endpointOf, type ServerConfig } from "../../config/schema/servers.js";
import { isSessionParameter, type McpRoute } from "../routes.js";
import type { HttpRequest } from "../types.js";

/** Where a call goes. An approval is good for one. */
export interface Upstream {
  /** All that can make a call act elsewhere. It may hold secrets. */
  readonly identity: unknown;
  /** For the approval's page. It holds none. */
  readonly name: string;
  /** The caller's own, which a direct route passes on. Servers choose a project or a mode by it. */
  readonly query?: string | undefined;
}

/** The rest of a URL may have come from a secret variable. */
const originOf = (url: string): string => (URL.canParse(url) ? new URL(url).origin : "an invalid URL");

/** A credential or a variable picks the account or the database, as much as an address does. */
export function upstreamOfBackend(entry: ServerConfig | undefined): Upstream {
  const { url, headers, auth, command, args, env, cwd } = entry ?? {};
  const identity = { url, headers, auth, command, args, env, cwd };
  if (command !== undefined) return { identity, name: `the program ${basename(command)}` };
  return { identity, name: url === undefined ? "no server that can be reached" : originOf(url) };
}

/** A session's id is left out: it changes when a client connects again. */
function queryOf(path: string): string | undefined {
  const parameters = /\?(.*)/s.exec(path)?.[1]?.split("&") ?? [];
  const isKept = (parameter: string): boolean => !isSessionParameter(parameter.replace(/=.*/s, ""));
  return parameters.filter(isKept).join("&") || undefined;
}

/** With no `upstream`, only the proxy knows where a route leads, and it may go by the request's host. */
export function upstreamOfRoute(
  { upstream, host = "", path }: McpRoute,
  request: Pick<HttpRequest, "host" | "path">,
): Upstream {
  const query = queryOf(request.path);
  const endpoint = endpointOf({ upstream, host: request.host.toLowerCase(), path });
  const name = upstream === undefined ? endpoint : `${host}${path}, which leads to ${originOf(upstream)}`;
  return { identity: { endpoint, query }, name, query };
}

/** Whether every call to a server of this name goes to the same address. */
export function hasOneUpstream({ mcpServers, routes }: Config, server: string): boolean {
  const addresses = routes.filter((route) => route.server === server).map(endpointOf);
  if (Object.hasOwn(mcpServers, server)) addresses.push(mcpServers[server]?.url ?? "");
  return new Set(addresses).size === 1;
}
