import { z } from "zod";
import { backendAuth } from "./backend-auth.js";
import { baseUrl, block, count, globs, name } from "./values.js";

/** Full names split at the first `__`, so these two spellings would be read as another server's. */
export const serverName = name.refine(
  (text) => !text.includes("__") && !text.endsWith("_") && text.isWellFormed(),
  'a server name must not contain "__" or end with "_"',
);

const toolAcl = z
  .strictObject({
    read: globs.default([]).describe("Globs of tools to class as read"),
    write: globs.default([]).describe("Globs of tools to class as write; wins when both lists match"),
  })
  .superRefine(({ read, write }, context) => {
    for (const pattern of read.filter((candidate) => write.includes(candidate))) {
      context.addIssue({ code: "custom", message: `${JSON.stringify(pattern)} is in both read and write` });
    }
  });

const time = z.union([z.string(), z.number()]).nullish();

/** Other tools have an `auth` of their own, which has no `type`, and is ignored. */
export const isOwnAuth = (value: unknown): boolean =>
  typeof value === "object" && value !== null && ("type" in value || "tokenUrl" in value);
const ownAuth = (value: unknown): unknown => (isOwnAuth(value) ? value : undefined);

export const server = z
  .object({
    command: z.string().optional().describe("Program that speaks MCP on stdio"),
    args: z.array(z.string()).default([]).describe("Its arguments"),
    env: z.record(z.string(), z.string()).default({}).describe("Its environment, on top of a minimal base"),
    envFile: z.string().optional().describe("A file of `NAME=value` lines for its environment. `env` wins over it"),
    cwd: z.string().optional().describe("The folder in which it starts. Absent: where mcp-authz started"),
    url: z.string().optional().describe("Endpoint of an HTTP server. Also read from `httpUrl` and `serverUrl`"),
    headers: z.record(z.string(), z.string()).default({}).describe("Headers sent to that endpoint"),
    auth: z.preprocess(ownAuth, backendAuth.optional()).describe("How tokens for that endpoint are obtained"),
    disabled: z.boolean().optional().describe('Leave the server out. `"enabled": false` says the same'),
    includeTools: globs.optional().describe("Globs of the only tools that are listed and callable. Absent: all"),
    excludeTools: globs
      .optional()
      .describe("Globs of tools that are neither listed nor callable. Also read from `disabledTools`"),
    timeout: time.describe(
      "Its own limit on a call: a duration such as `90s`, or a [number](configuration.md#timeouts)",
    ),
    connection: z
      .enum(["shared", "user", "session"])
      .optional()
      .describe(
        "Whether all clients share one connection or process, or each user or session has its own. Absent: a session for each user where an HTTP server issues session ids, and otherwise shared",
      ),
    maxConnections: count
      .optional()
      .describe(
        "Most of those. Beyond it, the one that has been idle longest is closed. Absent: 200 processes, or 10,000 HTTP sessions",
      ),
    idle_timeout: time.describe(
      "How long it stays up unused: a duration such as `5m`, `never`, or (absent) `adaptive`",
    ),
    min_idle_timeout: time.describe("Under `adaptive`, for fewer than 5 calls an hour. Absent: `1m`"),
    max_idle_timeout: time.describe("Under `adaptive`, for more than 20 calls an hour. Absent: `5m`"),
    tool_acl: block(toolAcl).describe("Overrides of the read/write classifier"),
    cli: z.boolean().default(false).describe("Not supported: such a server is skipped with a warning"),
  })
  .refine((entry) => entry.command !== undefined || entry.url !== undefined, 'needs "command" or "url"');

export const route = z.strictObject({
  path: z
    .string()
    .regex(/^(?=\/)(\/(?!\.\.?(\/|$))[\w.~@:+-]+)*\/?$/, "must be a plain absolute path such as /github/mcp")
    .describe("Exact request path"),
  host: z
    .string()
    .regex(/^([\w.-]+|\[[\da-f:]+\])(:\d+)?$/i, "must be a host name, with no scheme, path or wildcard")
    .toLowerCase()
    .optional()
    .describe("Request host; any port matches unless one is given. Absent: every host"),
  server: serverName.describe("The server's name in the policy"),
  upstream: baseUrl
    .optional()
    .describe("Where `envoy-config` and `--standalone` send the route. It is also asked for its tools"),
  askUpstream: z
    .boolean()
    .default(true)
    .describe("Open a session at `upstream` to learn its tools. Without it, pins, the lock and names class them"),
  filterLists: z
    .boolean()
    .default(true)
    .describe(
      "Show each caller only the tools, prompts and resources that it may use. Envoy needs the ext_proc filter",
    ),
  forwardCredential: z.boolean().default(false).describe("Pass the client's credential to the server"),
  markAllowed: z
    .boolean()
    .default(false)
    .describe("Set `x-envoy-internal: allowed-by-mcp-authz` on allowed requests, for a gateway's rule to match on"),
  tool_acl: block(toolAcl).describe("Overrides of the read/write classifier, for this server name on every route"),
});

/** Loading turns `disabled`, `envFile` and `timeout` into other things. */
export type ServerConfig = Omit<z.output<typeof server>, "disabled" | "envFile" | "timeout"> & {
  /** Whether it was added through the API. */
  readonly stored?: boolean;
  /** The absolute folder in which its process starts. Absent: where mcp-authz started. */
  readonly cwd?: string | undefined;
  /** The server's own limit on a call. */
  readonly timeoutMs?: number | undefined;
  /** Why it must not start. It then has no `command` or `url`: those that it was given are kept here, to be compared. */
  readonly unstartable?: {
    readonly cause: string;
    readonly command?: string | undefined;
    readonly url?: string | undefined;
  };
};
export type RouteConfig = z.output<typeof route>;

/** Whether the server sees each user as that user, and so has no credential when there is none. */
export const actsAsUser = ({ auth }: ServerConfig): boolean => auth !== undefined && auth.type !== "client_credentials";

/** Where a direct route's server is asked for its tools, if anywhere. */
export const askedUrl = ({ upstream, askUpstream }: RouteConfig): string | undefined =>
  askUpstream ? upstream : undefined;

/** What tells apart the endpoints that share a server name. Routes with one `upstream` lead to the same. */
export const endpointOf = ({ upstream, host, path }: Pick<RouteConfig, "upstream" | "host" | "path">): string =>
  upstream ?? `${host ?? ""}${path}`;
