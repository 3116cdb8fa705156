import { basename } from "node:path";
import { z } from "zod";
import type { JsonObject } from "../base/json.js";
import { serversOf } from "../config/schema/root.js";
import type { ServerConfig } from "../config/schema/servers.js";
import { headerName, httpUrl } from "../config/schema/values.js";
import { LISTS, type ListMethod } from "../jsonrpc/lists.js";
import type { StoredServer } from "../store/servers.js";
import type { ConsoleContext } from "./context.js";
import { ConsoleError, notFound } from "./errors.js";
import { hasName, isAllowedUrl, sealHeaders, unsealHeaders } from "./stored-servers.js";

const MASK = "***";
const MAX_SERVERS = 500;
const RESERVED_HEADERS = /^(host|connection|content-.*|transfer-encoding|upgrade|expect|keep-alive|te|(x-)?mcp-.*)$/;

export const updateServerInput = z.strictObject({
  url: httpUrl.optional().describe("Within `console.serverUrlAllowlist`. A new one drops the stored headers"),
  headers: z
    .record(
      headerName.refine((name) => !RESERVED_HEADERS.test(name), "is set by mcp-authz itself"),
      z.string().regex(/^[ -~]{0,8192}$/, "must be printable ASCII"),
    )
    .optional()
    .describe("Replace the stored ones, and are sent as they are. A value of `***` keeps the stored one"),
});

export const createServerInput = updateServerInput.required({ url: true }).extend({
  name: z
    .string()
    .regex(
      /^(?=.{1,40}$)[a-z\d]+([_-][a-z\d]+)*$/i,
      "must be up to 40 letters and digits, with single - or _ between them",
    ),
});

export interface ServerSummary {
  readonly name: string;
  readonly source: "file" | "api" | "route";
  readonly url?: string | undefined;
  readonly command?: string | undefined;
  readonly headers: Readonly<Record<string, string>>;
  readonly env: Readonly<Record<string, string>>;
  readonly status: "up" | "down" | "unknown";
  readonly cause?: string | undefined;
  readonly tools: number;
}

const masked = (values: object = {}): Record<string, string> =>
  Object.fromEntries(Object.keys(values).map((name) => [name, MASK]));

/** Any part of a file's URL or arguments may have come from a secret variable, so only the origin and the program show. */
function shownUrl({ url = "", stored }: Partial<ServerConfig>): string | undefined {
  if (!URL.canParse(url)) return undefined;
  const { origin, pathname, search } = new URL(url);
  return stored ? origin + pathname + (search && `?${MASK}`) : `${origin}/${MASK}`;
}

/**
 * A server's tools as they were last heard of, or else as the lock has them, less those that its entry filters out.
 * See `Backend.tools` for `user`.
 */
export function toolsOf({ runtime, snapshot }: ConsoleContext, server: string, user?: string): JsonObject[] {
  const known = runtime.pool?.get(server)?.tools(user) ?? [];
  const locked = [...(snapshot.config.lockedTools?.get(server)?.keys() ?? [])].map((name) => ({ name }));
  return (known.length > 0 ? known : locked).filter(({ name }) => !snapshot.policy.filtersOut(server, String(name)));
}

function sourceOf(entry: ServerConfig | undefined): ServerSummary["source"] {
  if (!entry) return "route";
  return entry.stored ? "api" : "file";
}

function statusOf(fault: string | undefined, knowsTools = false): ServerSummary["status"] {
  if (fault) return "down";
  return knowsTools ? "up" : "unknown";
}

export function describeServer(context: ConsoleContext, name: string): ServerSummary {
  const { config } = context.runtime.current();
  if (!serversOf(config).includes(name)) throw notFound("server");
  const entry = Object.hasOwn(config.mcpServers, name) ? config.mcpServers[name] : undefined;
  const backend = context.runtime.pool?.get(name);
  const fault = entry?.unstartable?.cause ?? backend?.fault;
  return {
    name,
    source: sourceOf(entry),
    url: shownUrl(entry ?? { url: config.routes.find(({ server }) => server === name)?.upstream }),
    command: entry?.command && basename(entry.command),
    headers: masked(entry?.headers),
    env: masked(entry?.env),
    status: statusOf(fault, backend?.knowsTools),
    cause: fault?.replace(/(https?:\/\/[^/\s]+)\S*/g, `$1/${MASK}`),
    tools: toolsOf(context, name).length,
  };
}

export const listServers = (context: ConsoleContext): ServerSummary[] =>
  serversOf(context.snapshot.config).map((name) => describeServer(context, name));

/** One of a server's lists, whatever the ACL says. */
export async function listServerItems(
  context: ConsoleContext,
  name: string,
  method: ListMethod,
): Promise<JsonObject[]> {
  describeServer(context, name);
  // The server's status says why it has no list.
  const listed = await context.runtime.pool
    ?.get(name)
    ?.shared?.list(method)
    .catch(() => undefined);
  const items = [...(listed?.values() ?? [])];
  if (LISTS[method].kind !== "tool") return items;
  const { classes } = context.snapshot.policy;
  return toolsOf(context, name).map((tool) => ({
    ...tool,
    class: classes.of(name, String(tool.name)).class,
    quarantined: classes.isQuarantined(name, String(tool.name)),
  }));
}

async function change(
  context: ConsoleContext,
  action: string,
  name: string,
  make: (present: StoredServer | undefined, count: number) => StoredServer | undefined,
): Promise<void> {
  const { config } = context.snapshot;
  if (hasName(config, name) && !config.mcpServers[name]?.stored)
    throw new ConsoleError(409, "this server is in the configuration file, and is changed there");
  await context.store.servers.change(name, make);
  context.audit(action, name);
  await context.runtime.followServers();
}

function toStored(
  { snapshot, tokens }: ConsoleContext,
  id: string,
  url: string,
  given: Record<string, string>,
  kept: Record<string, string>,
): StoredServer {
  if (!isAllowedUrl(snapshot.config, url)) throw new ConsoleError(403, "the URL is not in console.serverUrlAllowlist");
  const headers = Object.entries(given).flatMap(([name, value]) => {
    if (value !== MASK) return [[name, value]];
    return Object.hasOwn(kept, name) ? [[name, kept[name]]] : [];
  });
  return { id, url, headers: sealHeaders(tokens.keys, url, Object.fromEntries(headers)) };
}

export async function createServer(
  context: ConsoleContext,
  { name, url, headers = {} }: z.output<typeof createServerInput>,
): Promise<ServerSummary> {
  await change(context, "server_created", name, (present, count) => {
    if (present) throw new ConsoleError(409, "a server has this name already");
    if (count >= MAX_SERVERS) throw new ConsoleError(409, `at most ${MAX_SERVERS} servers can be added`);
    return toStored(context, name, url, headers, {});
  });
  return describeServer(context, name);
}

export async function updateServer(
  context: ConsoleContext,
  name: string,
  changes: z.output<typeof updateServerInput>,
): Promise<ServerSummary> {
  await change(context, "server_updated", name, (present) => {
    if (!present) throw notFound("server");
    const url = changes.url ?? present.url;
    const kept = (url === present.url && unsealHeaders(context.tokens.keys, present)) || {};
    return toStored(context, name, url, changes.headers ?? kept, kept);
  });
  return describeServer(context, name);
}

export function deleteServer(context: ConsoleContext, name: string): Promise<void> {
  return change(context, "server_deleted", name, (present) => {
    if (!present) throw notFound("server");
    return undefined;
  });
}
