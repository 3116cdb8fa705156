import { z } from "zod";
import { whyNotRedisUrl } from "../redis-url.js";
import type { LockedServers } from "../tool-lock.js";
import { aclSchema, type ConditionChecker } from "./acl.js";
import { approvalRuleSchema } from "./approvals.js";
import { audit } from "./audit.js";
import { webConsole } from "./console.js";
import { introspection } from "./issuers.js";
import { rateLimit, scopeRule } from "./limits.js";
import { oauthAs } from "./oauth.js";
import { type OutboundConfig, outbound } from "./outbound.js";
import { bearer, forwarded, jwt, workload } from "./providers.js";
import { route, type ServerConfig, server, serverName } from "./servers.js";
import { baseUrl, block, cidr, count, httpUrl, name, names, scopes, secret } from "./values.js";

const limits = z.strictObject({
  maxBodyBytes: count
    .max(256 * 1024 * 1024)
    .default(4 * 1024 * 1024)
    .describe("A body must be shorter than this. Raising it needs a restart, and the same value in Envoy"),
  maxHeaderBytes: count
    .default(60 * 1024)
    .describe(
      "Most bytes of headers that the proxy passes on, the caller's roles included: Envoy's `max_request_headers_kb`",
    ),
  maxJsonDepth: count.max(1000).default(64).describe("Deepest nesting of a body"),
  maxBatchSize: count.default(100).describe("Most messages in a batch"),
});

const origin = z
  .string()
  .regex(/^(\*|[a-z][a-z\d+.-]*:\/\/[^/\s*]+)$/i, 'must be "*" or an origin such as https://app.example.com')
  .toLowerCase();

const toolLock = z.strictObject({
  path: name.describe("The file"),
  except: names.default([]).describe("Servers that are not held to it"),
});

const serverAuthSchema = (acl: ReturnType<typeof aclSchema>, approvalRule: ReturnType<typeof approvalRuleSchema>) =>
  z
    .strictObject({
      providers: z
        .array(z.enum(["none", "bearer", "forwarded", "jwt", "introspection", "oauth_as", "workload"]))
        .default([])
        .describe("Credential kinds, tried in order. Empty: everyone is `anonymous`"),
      publicUrl: baseUrl
        .optional()
        .describe(
          "The address that clients use, without `/mcp`. Absent: `oauthAs.issuerUrl`, else taken from each request",
        ),
      answerDiscovery: z
        .boolean()
        .default(false)
        .describe("Check itself answers with the protected-resource metadata, where no HTTP service can be reached"),
      bearer: block(bearer).describe("Static tokens"),
      forwarded: block(forwarded).describe("Identity headers from a login proxy"),
      jwt: block(jwt).describe("Tokens of outside issuers"),
      introspection: block(introspection).describe("Opaque tokens of an outside issuer"),
      workload: block(workload).describe("Workloads of the mesh, known by their client certificates"),
      oauthAs: block(oauthAs).describe("The built-in authorization server"),
      acl: block(acl).describe("Who may use what. Absent: every authenticated caller may use everything"),
      shadowAcl: block(acl).describe("A candidate ACL, whose disagreements are recorded and change nothing"),
      toolLock: z
        .union([name.transform((path) => ({ path, except: [] as string[] })), toolLock])
        .optional()
        .describe("The file of `tools lock`. A tool that is not in it as it now is gets hidden and denied"),
      scopes: z.array(scopeRule).default([]).describe("Scopes that requests need; every rule that matches counts"),
      scopeHierarchy: z.record(z.string(), scopes).default({}).describe("The scopes that each scope implies"),
      rateLimits: z.array(rateLimit).default([]).describe("Limits on each principal's calls"),
      approvals: z
        .array(approvalRule)
        .default([])
        .describe("Calls that a person must approve; the first rule that selects one counts"),
      approvalWebhook: httpUrl.optional().describe("Is posted a message for Slack about each new request for approval"),
      trustedProxies: z
        .array(cidr)
        .default([])
        .describe("Hops to skip in `X-Forwarded-For`, for throttles and the audit. They cannot name a user"),
      maxFailuresPerMinute: count.default(100).describe("Invalid tokens from one address, beyond which they get 429"),
      denyStatus: z.literal([200, 403]).default(200).describe("HTTP status of an ACL denial"),
      allowedMethods: names
        .default([])
        .describe(
          "JSON-RPC methods unknown to mcp-authz that a caller may send to a server on which they have an allow",
        ),
      allowedOrigins: z
        .array(origin)
        .optional()
        .describe("Browser origins allowed beside that of `publicUrl`. Absent: loopback origins"),
      assertionSecret: secret
        .optional()
        .describe("Key of `x-mcp-assertion`, needed when parts run apart. Absent: random at each start"),
      previousAssertionSecrets: z
        .array(secret)
        .default([])
        .describe("Keys of `x-mcp-assertion` that are accepted, and never used to sign"),
      limits: limits.prefault({}).describe("Bounds on a request"),
    })
    .transform((config) => ({
      ...config,
      publicUrl: (config.publicUrl ?? config.oauthAs?.issuerUrl)?.replace(/\/+$/, ""),
    }));

const store = z.strictObject({
  url: z
    .string()
    .regex(/^(postgres(ql)?:\/\/|sqlite:.|memory:$)/, "must be postgres://…, sqlite:FILE or memory:")
    .optional()
    .describe("`postgres://…`, `sqlite:FILE` or `memory:`. Absent: `mcp-authz.db` in the configuration folder"),
  redisUrl: z
    .string()
    .superRefine((url, context) => {
      const message = whyNotRedisUrl(url);
      if (message) context.addIssue({ code: "custom", message });
    })
    .optional()
    .describe(
      "Where replicas share rate limits and session bindings: `redis://…` or `redis+sentinel://…`, or `rediss` for TLS. Absent: each process keeps its own",
    ),
  maxStaleSeconds: count
    .min(2)
    .default(30)
    .describe("How long the built-in server's tokens are accepted while the store cannot be asked for revocations"),
});

const aggregator = z.strictObject({
  maxSessions: count
    .default(10_000)
    .describe(
      "Most client sessions; beyond it, a new one takes the place of an idle one of a user who is over their share, or gets 503",
    ),
  maxSessionsPerUser: count.default(500).describe("Most sessions of one principal; beyond it, its stalest is closed"),
  sessionIdleSeconds: count.default(86_400).describe("A session with no request or stream for this long is closed"),
});

export const buildConfigSchema = (checkCondition: ConditionChecker) =>
  z.object({
    mcpServers: z.record(serverName, server).default({}).describe("The aggregator's backends, by name"),
    routes: z.array(route).default([]).describe("Direct routes, added to `/mcp` and `/servers/NAME/mcp`"),
    serverAuth: serverAuthSchema(aclSchema(checkCondition), approvalRuleSchema(checkCondition))
      .prefault({})
      .describe("Authentication and policy"),
    store: store.prefault({}).describe("Where state is kept. A change of address needs a restart"),
    audit: audit.prefault({}).describe("The record of decisions and token events"),
    console: webConsole.prefault({}).describe("The web console and the management API"),
    aggregator: aggregator.prefault({}).describe("Bounds on the aggregator"),
    outbound: block(outbound).describe("The proxy and the authorities of every outgoing request. Absent: direct"),
  });

/** For key names, types and the generated reference. It takes any text for a condition, so no file is loaded with it. */
export const configSchema = buildConfigSchema(() => undefined);

export type Config = Omit<z.output<typeof configSchema>, "mcpServers" | "outbound"> & {
  readonly outbound?: OutboundConfig | undefined;
  readonly mcpServers: Readonly<Record<string, ServerConfig>>;
  /** The content of `serverAuth.toolLock`, where that is set. */
  readonly lockedTools?: LockedServers | undefined;
  /** The entries that the file turns off. They are not in `mcpServers`, so nothing can start them. */
  readonly disabledServers?: Readonly<Record<string, ServerConfig>> | undefined;
};
export type ServerAuthConfig = Config["serverAuth"];
export type Limits = ServerAuthConfig["limits"];

/** The names of all servers, behind the aggregator or on a direct route. */
export const serversOf = ({ mcpServers, routes }: Config): string[] => [
  ...new Set([...Object.keys(mcpServers), ...routes.map(({ server }) => server)]),
];
