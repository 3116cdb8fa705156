// What a release of the chart needs around it, and values for one that takes static tokens.
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { startPostgres, startRedis } from "../../../scripts/lib/databases.mjs";
import { TEAM } from "../../support/config.js";
import { bearer, call, request } from "../../support/rpc.js";
import { atEnd, send } from "../../support/stack.js";
import type { Cluster } from "./cluster.js";
import { GATEWAY, TOOLS } from "./tools.js";

export const ORIGIN = "https://mcp.example.com";
export const DIRECT_ROUTE = `${ORIGIN}/issues/mcp`;

/** What the manual takes as given: PostgreSQL, Redis, tls.crt and tls.key, and the variables that name them. */
export async function providePrerequisites(cluster: Cluster): Promise<void> {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  for (const { end } of [postgres, redis]) atEnd(end);
  Object.assign(cluster.env, { POSTGRES_URL: postgres.url, REDIS_URL: redis.url, SSO_SECRET: "upstream-secret" });
  copyFileSync(TOOLS.cert, join(cluster.cwd, "tls.crt"));
  copyFileSync(TOOLS.key, join(cluster.cwd, "tls.key"));
}

/** The server of the manual's direct route, in the namespace `tools`. It has list_issues and delete_issue. */
export async function deployIssues(cluster: Cluster): Promise<void> {
  const metadata = { name: "issues", namespace: "tools" };
  const labels = { app: "issues" };
  const container = {
    name: "server",
    image: "registry.example.com/issues-mcp:1.0.0",
    readinessProbe: { httpGet: { path: "/healthz", port: 3000 } },
  };
  await cluster.apply(
    { apiVersion: "v1", kind: "Namespace", metadata: { name: "tools" } },
    {
      apiVersion: "v1",
      kind: "Service",
      metadata,
      spec: { selector: labels, ports: [{ name: "http", port: 80, targetPort: 3000 }] },
    },
    {
      ...{ apiVersion: "apps/v1", kind: "Deployment", metadata },
      spec: {
        selector: { matchLabels: labels },
        template: { metadata: { labels }, spec: { containers: [container] } },
      },
    },
  );
  await cluster.sh("kubectl -n tools rollout status deploy/issues --timeout 2m");
}

/** The calls that the server has run, such as "ran list_issues for reader". */
export const issuesRan = (cluster: Cluster): string[] =>
  cluster.pods("tools", { app: "issues" }).flatMap((pod) => pod.logs().match(/^ran .*/gm) ?? []);

/** Makes a namespace with the Secrets that the chart reads. The first call also starts the databases and the server. */
export async function prepareRelease(cluster: Cluster, namespace = "mcp"): Promise<void> {
  if (!cluster.env.POSTGRES_URL) await Promise.all([providePrerequisites(cluster), deployIssues(cluster)]);
  await cluster.sh(`kubectl create namespace ${namespace}
    kubectl -n ${namespace} create secret tls mcp-tls --cert tls.crt --key tls.key
    kubectl -n ${namespace} create secret generic mcp-authz \
      --from-literal assertion-secret="$(openssl rand -hex 32)" --from-literal jwt-secret="$(openssl rand -hex 32)" \
      --from-literal sso-secret="$SSO_SECRET" --from-literal postgres-url="$POSTGRES_URL" --from-literal redis-url="$REDIS_URL"`);
}

/** It takes `reader-token` and `admin-token`, and has no lock. */
export const CONFIG = {
  mcpServers: {},
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the configuration's own syntax
  serverAuth: { ...TEAM, publicUrl: ORIGIN, assertionSecret: "${ASSERTION_SECRET}" },
};

export const ISSUES_ROUTE = {
  path: "/issues/mcp",
  service: { name: "issues", namespace: "tools", port: 80, path: "/mcp" },
  pods: { labels: { app: "issues" }, port: 3000 },
};

/** Values with this run's gateway, CONFIG and the direct route. `gateway` is merged, and other keys replace. */
export const valuesWith = ({ gateway = {}, ...values } = {}) => ({
  gateway: { kind: GATEWAY, ...gateway },
  config: JSON.stringify(CONFIG),
  routes: { issues: ISSUES_ROUTE },
  ...values,
});

/** Writes the values to a file, and returns the command that installs or upgrades the release with them. */
export function helmUpgrade(
  cluster: Cluster,
  values: object,
  { release = "mcp-authz", namespace = "mcp", flags = "--wait" } = {},
) {
  const file = cluster.write(`${namespace}-${release}.json`, values);
  return `helm upgrade --install ${release} deploy/helm/mcp-authz -n ${namespace} -f ${file} --timeout 3m ${flags}`;
}

/** The names in an answer to `tools/list`, or the status of any other answer. */
export async function listTools(url: string, token: string): Promise<string[] | number> {
  const headers = { accept: "application/json, text/event-stream", ...bearer(token) };
  const { status, json } = await send(url, request("tools/list"), { headers });
  return json?.result?.tools.map(({ name }) => name) ?? status;
}

/** Calls a tool. Where nothing answers, the status is the code of the failure, such as ECONNRESET. */
export function callTool(url: string, tool: string, token?: string) {
  const headers = { accept: "application/json, text/event-stream", ...(token && bearer(token)) };
  return send(url, call(tool), { headers }).catch(({ code }) => ({ status: code }));
}

export const statusOf = async (url: string, tool = "list_issues", token: string | undefined = undefined) =>
  (await callTool(url, tool, token)).status;
