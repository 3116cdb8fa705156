import { isLocked } from "../../analysis/known-tools.js";
import { placeOf } from "../../analysis/lint/classes.js";
import { configureOutbound } from "../../base/outbound.js";
import { allEntries } from "../../config/disabled-servers.js";
import { type Path, type Problem, warning } from "../../config/problems.js";
import type { GrantConfig } from "../../config/schema/acl.js";
import { type Config, serversOf } from "../../config/schema/root.js";
import { actsAsUser, askedUrl } from "../../config/schema/servers.js";
import type { Env } from "../../config/source.js";
import { grantsOf } from "../../policy/acl-grants.js";
import { compileGlobs } from "../../policy/glob.js";
import { askableServers, type Discovery, learnTools } from "../discover-tools.js";
import { whyUnstartable } from "./machine.js";
import { whyUnreachable } from "./reachability.js";

export interface ServerReport {
  readonly discovery: Discovery;
  /** The servers whose tools were wanted, and are not known. */
  readonly silent: readonly string[];
  readonly problems: readonly Problem[];
  readonly unchecked: readonly string[];
}

interface Endpoint {
  readonly server: string;
  readonly path: Path;
  readonly url: string;
}

/** Whether what a grant does depends on which tools there are, on their classes, or on their arguments. */
function restsOnTools({ tools, access, when }: GrantConfig): boolean {
  return tools.some((glob) => glob && glob !== "*") || access !== "*" || when !== undefined;
}

/** The servers whose tools bear on the ACLs, or are filtered. */
function serversToAsk(config: Config): string[] {
  const acls = [config.serverAuth.acl, config.serverAuth.shadowAcl];
  if (acls.some((acl) => acl?.strictClassification)) return serversOf(config);
  const granted = acls.flatMap(grantsOf).flatMap(({ grant }) => (restsOnTools(grant) ? grant.server : []));
  const ruled = acls
    .flatMap((acl) => acl?.rules ?? [])
    .flatMap(({ tools }) => tools.flatMap((glob) => /^(.+?)__(?!\*$)/.exec(glob)?.[1] ?? []));
  const filtered = allEntries(config).flatMap(([name, entry]) =>
    entry.includeTools || entry.excludeTools ? name : [],
  );
  return serversOf(config).filter(compileGlobs([...granted, ...ruled, ...filtered]));
}

function endpointsOf({ mcpServers, routes }: Config): Endpoint[] {
  const backends = Object.entries(mcpServers).flatMap(([server, { command, url }]) =>
    !command && /^https?:/i.test(url ?? "") ? { server, path: ["mcpServers", server], url: url as string } : [],
  );
  const upstreams = routes.flatMap((route, index) => {
    const url = askedUrl(route);
    return url ? { server: route.server, path: ["routes", index, "upstream"], url } : [];
  });
  return [...backends, ...upstreams];
}

const gap = (what: string, servers: readonly string[], why: string): string[] =>
  servers.length > 0 ? [`${what} ${[...new Set(servers)].join(", ")} (${why})`] : [];

/** Looks for each program and tries each URL. A program is started only where the policy rests on its tools. */
export async function examineServers(config: Config, offline: boolean, ownEnv: Env): Promise<ServerReport> {
  configureOutbound(config.outbound ?? {});
  const { mcpServers, routes } = config;
  const problems: Problem[] = [];
  const unchecked: string[] = [];
  const broken = new Set<string>();
  for (const [server, entry] of Object.entries(mcpServers)) {
    const why = whyUnstartable(entry, ownEnv);
    if (why) problems.push(warning(["mcpServers", server], `cannot be started here: ${why}`));
    if (why || entry.unstartable) broken.add(server);
  }
  const endpoints = endpointsOf(config);
  const failures = await Promise.all(endpoints.map(({ url }) => (offline ? undefined : whyUnreachable(url))));
  for (const [index, { server, path }] of endpoints.entries()) {
    if (failures[index] === undefined) continue;
    problems.push(warning(path, `cannot be reached: ${failures[index]}`));
    broken.add(server);
  }

  const concerned = serversToAsk(config);
  const wanted = concerned.filter((name) => !offline || isLocked(config, name));
  const env = { MCP_TIMEOUT: "10", MCP_PROXY_REQUEST_TIMEOUT: "10", ...ownEnv };
  const hasLiveUrl = (name: string): boolean =>
    endpoints.some(({ server }, index) => server === name && failures[index] === undefined);
  const asked = wanted.filter((name) => isLocked(config, name) || !broken.has(name) || hasLiveUrl(name));
  const discovery = await learnTools(config, asked, env, (message, { server, cannotBeAsked }) => {
    const entry = mcpServers[server];
    if (cannotBeAsked || (entry && actsAsUser(entry))) unchecked.push(message);
    else if (!broken.has(server)) problems.push(warning(placeOf(config, server), message));
  });

  const askable = askableServers(config);
  const unasked = concerned.filter((name) => !asked.includes(name) && askable.has(name));
  const unstarted = Object.keys(mcpServers).filter(
    (name) => mcpServers[name]?.command && !broken.has(name) && (!asked.includes(name) || isLocked(config, name)),
  );
  const namesOf = (entries: readonly { server: string }[]): string[] => entries.map(({ server }) => server);
  unchecked.push(
    ...gap("the policy against the tools of", unasked, offline ? "--offline" : "see the warnings"),
    ...gap("the URL of", offline ? namesOf(endpoints) : [], "--offline"),
    ...gap("the server behind the route to", namesOf(routes.filter((route) => !askedUrl(route))), "no upstream to ask"),
    ...gap("the start of", unstarted, "the program is there; to start it, run: mcp-authz acl classify"),
  );
  return { discovery, silent: wanted.filter((name) => !discovery.tools.has(name)), problems, unchecked };
}
