import { durationMs } from "../base/duration.js";
import { isPlaintextOffLoopback } from "../base/hosts.js";
import { disabledNames } from "./disabled-servers.js";
import { checkPostgresUrl } from "./postgres-url/check.js";
import { error, type Problem, warning } from "./problems.js";
import { issuerBase, oauthPaths } from "./public-paths.js";
import { isAccountAuth } from "./schema/backend-auth.js";
import { TOKEN_EXCHANGE } from "./schema/oauth.js";
import type { Config } from "./schema/root.js";
import { httpUrl } from "./schema/values.js";
import { doubtAboutGlob } from "./spiffe-globs.js";
import { checkUserSources } from "./user-sources.js";

const BLOCKS = {
  bearer: "bearer",
  forwarded: "forwarded",
  jwt: "jwt",
  introspection: "introspection",
  oauth_as: "oauthAs",
  workload: "workload",
} as const;

function* checkProviders({ serverAuth }: Config): Iterable<Problem> {
  const { providers } = serverAuth;
  const path = ["serverAuth", "providers"];
  if (providers.length === 0 || providers.includes("none")) {
    yield warning(path, 'callers need no credential: they are let in as "anonymous"');
  }
  for (const [provider, key] of Object.entries(BLOCKS)) {
    const listed = (providers as string[]).includes(provider);
    if (listed && !serverAuth[key] && provider !== "forwarded") {
      yield error(path, `"${provider}" is listed, but serverAuth.${key} is missing`);
    }
    if (!listed && serverAuth[key]) {
      yield warning(["serverAuth", key], `its credentials are refused: "${provider}" is not in serverAuth.providers`);
    }
  }
}

function* checkOauth({ serverAuth: { oauthAs, publicUrl }, routes }: Config): Iterable<Problem> {
  if (!oauthAs) return;
  const path = ["serverAuth", "oauthAs"];
  if (isPlaintextOffLoopback(oauthAs.issuerUrl)) {
    yield warning([...path, "issuerUrl"], "is plain http: tokens travel in the clear, and most clients refuse that");
  }
  for (const [index, cidr] of oauthAs.trustedSourceCidrs.entries()) {
    if (cidr.endsWith("/0")) yield warning([...path, "trustedSourceCidrs", index], "lets any peer log in as any user");
  }
  if (oauthAs.upstreams.length > 0 && oauthAs.trustedSourceCidrs.length > 0) {
    yield warning(
      [...path, "trustedSourceCidrs"],
      `is set beside "upstreams": these peers can log in as any user with ${oauthAs.trustedUserHeader}, and no ` +
        "provider is asked. Remove it unless they are a login proxy; a load balancer goes in serverAuth.trustedProxies",
    );
  }
  if (publicUrl === issuerBase(oauthAs) && new URL(publicUrl).pathname !== "/") {
    yield warning(
      [...path, "issuerUrl"],
      "has a path: either a proxy strips it, or serverAuth.publicUrl must be the address without it",
    );
  }
  const taken = oauthPaths(oauthAs);
  for (const [index, route] of routes.entries()) {
    if (taken.has(route.path)) yield error(["routes", index, "path"], "is an endpoint of the authorization server");
  }
}

function* checkForwarded({ serverAuth: { providers, forwarded, oauthAs } }: Config): Iterable<Problem> {
  if (!providers.includes("forwarded") || !oauthAs?.upstreams.length) return;
  yield warning(
    ["serverAuth", "providers"],
    `has "forwarded" beside oauthAs.upstreams: peers in ${forwarded?.trustedSourceCidrs.join(", ") ?? "loopback"} can ` +
      "call as any user by sending a header, and no provider is asked. Remove it unless they are a login proxy",
  );
}

function* checkWorkloads({ serverAuth: { workload } }: Config): Iterable<Problem> {
  for (const glob of Object.keys(workload?.principals ?? {})) {
    const doubt = doubtAboutGlob(glob);
    if (doubt) yield warning(["serverAuth", "workload", "principals", glob], doubt);
  }
}

function* checkProxies({ serverAuth: { trustedProxies } }: Config): Iterable<Problem> {
  for (const [index, cidr] of trustedProxies.entries()) {
    if (cidr.endsWith("/0"))
      yield warning(
        ["serverAuth", "trustedProxies", index],
        "lets any client choose its address in throttles and the audit",
      );
  }
}

function* checkConsole({ console, serverAuth }: Config): Iterable<Problem> {
  if (console.enabled && !(serverAuth.oauthAs && serverAuth.providers.includes("oauth_as"))) {
    yield error(["console", "enabled"], 'needs serverAuth.oauthAs, and "oauth_as" in serverAuth.providers');
  }
}

function* checkApprovals({ console, serverAuth: { approvals, approvalWebhook } }: Config): Iterable<Problem> {
  if (approvals.length > 0 && !console.enabled) {
    yield error(
      ["serverAuth", "approvals"],
      'needs the console, where calls are approved: set "console": { "enabled": true }',
    );
  }
  if (approvalWebhook === undefined) return;
  const path = ["serverAuth", "approvalWebhook"];
  if (approvals.length === 0) yield warning(path, "is never called: serverAuth.approvals has no rule");
  if (isPlaintextOffLoopback(approvalWebhook)) yield warning(path, "is plain http");
}

function* checkRoutes({ routes, serverAuth }: Config): Iterable<Problem> {
  for (const [index, route] of routes.entries()) {
    if (routes.slice(0, index).some(({ path, host }) => path === route.path && host === route.host)) {
      yield error(["routes", index], "an earlier route has the same host and path");
    }
    if (route.path.startsWith("/.well-known/")) yield error(["routes", index, "path"], "is reserved for discovery");
  }
  if (serverAuth.publicUrl?.endsWith("/mcp")) {
    yield warning(["serverAuth", "publicUrl"], `clients will be sent to ${serverAuth.publicUrl}/mcp; leave off "/mcp"`);
  }
}

function* checkServers({ mcpServers }: Config): Iterable<Problem> {
  for (const [name, { cli, command, url, unstartable }] of Object.entries(mcpServers)) {
    const path = ["mcpServers", name];
    if (cli) yield warning(path, 'servers with "cli": true are not supported; skipped');
    if (cli || command || unstartable || httpUrl.safeParse(url).success) continue;
    // One such server must not keep the others from starting.
    const scheme = /^(wss?|unix|pipe):/i.exec(url ?? "")?.[0];
    yield warning(path, `has no usable "command" or "url"${scheme ? `: ${scheme} addresses are not supported` : ""}`);
  }
}

function* checkDisabledRoutes(config: Config): Iterable<Problem> {
  for (const [index, { server }] of config.routes.entries()) {
    if (disabledNames(config).includes(server))
      yield warning(["routes", index], `is still served, though the entry of ${JSON.stringify(server)} is disabled`);
  }
}

function* checkIdleTimes({ mcpServers }: Config): Iterable<Problem> {
  for (const [name, server] of Object.entries(mcpServers)) {
    for (const key of ["idle_timeout", "min_idle_timeout", "max_idle_timeout"] as const) {
      const isWord = key === "idle_timeout" && (server[key] === "never" || server[key] === "adaptive");
      if (server[key] == null || isWord || durationMs(server[key]) !== undefined) continue;
      yield warning(["mcpServers", name, key], "is not a duration such as 90s, 5m or 1h; the default is used");
    }
  }
}

function* checkBackendAuth({ mcpServers, console, serverAuth: { oauthAs } }: Config): Iterable<Problem> {
  for (const [name, server] of Object.entries(mcpServers)) {
    const { auth } = server;
    const { url, command } = server.unstartable ?? server;
    const path = ["mcpServers", name, "auth"];
    if (!auth) continue;
    if (command) yield error(path, "is for an HTTP server");
    if (isAccountAuth(auth)) {
      if (!console.enabled)
        yield error(path, 'needs the console, where users connect: set "console": { "enabled": true }');
      if (httpUrl.safeParse(url).success && isPlaintextOffLoopback(url as string))
        yield warning(path, "users' tokens are sent over plain http");
      continue;
    }
    if (auth.tokenUrl && isPlaintextOffLoopback(auth.tokenUrl))
      yield warning(path, "tokens are fetched over plain http");
    if (auth.type === "federation" && !oauthAs?.signingKeys.length)
      yield error(path, "needs serverAuth.oauthAs.signingKeys, to sign its assertions");
    if (auth.tokenUrl) continue;
    const client = oauthAs?.clients.find(({ clientId }) => clientId === auth.clientId);
    const audience = auth.audience ?? auth.resource ?? url ?? "";
    if (!client?.grantTypes.includes(TOKEN_EXCHANGE) || !client.audiences.includes(audience)) {
      yield error(
        path,
        `needs "tokenUrl", or this client in serverAuth.oauthAs.clients with the token exchange grant and ${audience} in its "audiences"`,
      );
    }
  }
}

function* checkAssertionSecrets({ serverAuth }: Config): Iterable<Problem> {
  if (serverAuth.assertionSecret !== undefined || serverAuth.previousAssertionSecrets.length === 0) return;
  yield warning(
    ["serverAuth", "previousAssertionSecrets"],
    'is set without "assertionSecret", so this process signs with a random key that no other accepts',
  );
}

/** The problems that only show across keys. */
export function crossCheck(config: Config): Problem[] {
  return [
    checkProviders,
    checkOauth,
    checkAssertionSecrets,
    checkForwarded,
    checkWorkloads,
    checkProxies,
    checkConsole,
    checkApprovals,
    checkUserSources,
    checkRoutes,
    checkServers,
    checkDisabledRoutes,
    checkIdleTimes,
    checkBackendAuth,
    checkPostgresUrl,
  ].flatMap((check) => [...check(config)]);
}
