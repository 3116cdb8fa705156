// Follows "Behind a gateway" of docs/deployment.md, with the values and the commands that stand there.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { auth } from "@modelcontextprotocol/sdk/client/auth.js";
import { beforeAll, expect, it } from "vitest";
import { startIdp, surfer } from "../support/idp.js";
import { LOOPBACK, sdkProvider } from "../support/oauth.js";
import { connect, send, toolNames } from "../support/stack.js";
import { type Cluster, startCluster } from "./harness/cluster.js";
import { blocksOf, replaced } from "./harness/manual.js";
import {
  callTool,
  DIRECT_ROUTE,
  deployIssues,
  issuesRan,
  listTools,
  ORIGIN,
  providePrerequisites,
  statusOf,
} from "./harness/release.js";
import { GATEWAY } from "./harness/tools.js";
import { answersTo, underLoad } from "./harness/traffic.js";

const AGGREGATOR = `${ORIGIN}/mcp`;
const REPLICAS = { "app.kubernetes.io/name": "mcp-authz" };

let cluster: Cluster;
let idp;
/** Ana's access tokens, by the endpoint that each is for. */
const tokens = {};

const follow = (heading: string) => cluster.sh(blocksOf(heading, "sh").join(""));
const editValues = (edit: (text: string) => string) =>
  cluster.write("values.yaml", edit(readFileSync(join(cluster.cwd, "values.yaml"), "utf8")));
const rolledOut = () => cluster.sh("kubectl -n mcp rollout status deploy/mcp-authz --timeout 3m");

/** The SDK's own discovery, registration and code flow, with a visit to the identity provider. */
async function logIn(serverUrl: string): Promise<string> {
  const open = async (link) => (await surfer("ana").go(link.href, (next) => next.startsWith(LOOPBACK))).back;
  const provider = sdkProvider({ open });
  await auth(provider, { serverUrl });
  await auth(provider, { serverUrl, authorizationCode: provider.saved.back.code });
  return provider.saved.tokens.access_token;
}

beforeAll(async () => {
  cluster = await startCluster();
  idp = await startIdp(`${ORIGIN}/oauth/callback`, { users: { ana: { groups: ["mcp-readers"] } } });
  await Promise.all([providePrerequisites(cluster), deployIssues(cluster)]);
});

it("installs a gateway that asks for a token", async () => {
  const [values] = blocksOf("Behind a gateway", "yaml");
  const changes = {
    "kind: envoy-gateway": `kind: ${GATEWAY}`,
    "https://sso.example.com": idp.url,
    "clientId: mcp": `clientId: ${idp.config().clientId}`,
    "mcpServers: {}": 'mcpServers: { tracker: { url: "http://issues.tools.svc.cluster.local/mcp" } }',
  };
  cluster.write("values.yaml", replaced(values, changes));
  await follow("Behind a gateway");
  await rolledOut();
  await expect.poll(() => answersTo(() => statusOf(AGGREGATOR))).toEqual([401]);
});

it("runs the image as user 1000 with no capabilities, on a root that cannot be written", async () => {
  const inPod = (script: string) => cluster.sh(`kubectl -n mcp exec deploy/mcp-authz -- sh -c '${script}'`);
  expect(await inPod('grep -E "^(Uid|CapEff)" /proc/1/status')).toMatch(/^Uid:\t1000\t.*\nCapEff:\t0+\n$/);
  await expect(inPod("touch /home/node/file")).rejects.toThrow("Read-only file system");
});

it("logs a user in at the identity provider, and shows her no tool while the lock is empty", async () => {
  tokens[AGGREGATOR] = await logIn(AGGREGATOR);
  expect(await toolNames(await connect(AGGREGATOR, tokens[AGGREGATOR]))).toEqual([]);
});

it("adds a direct route, whose tools are quarantined", async () => {
  editValues((values) => values + blocksOf("A direct route", "yaml")[0]);
  await follow("A direct route");
  await expect.poll(() => answersTo(() => statusOf(DIRECT_ROUTE))).toEqual([401]);
  tokens[DIRECT_ROUTE] = await logIn(DIRECT_ROUTE);
  const reason = async () => (await callTool(DIRECT_ROUTE, "list_issues", tokens[DIRECT_ROUTE])).reason;
  await expect.poll(() => answersTo(reason)).toEqual(["tool_quarantined"]);
});

it("makes and installs the lock, after which a list has only what the user may call", async () => {
  await follow("The lock");
  await expect.poll(() => answersTo(() => listTools(DIRECT_ROUTE, tokens[DIRECT_ROUTE]))).toEqual([["list_issues"]]);
  expect(await toolNames(await connect(AGGREGATOR, tokens[AGGREGATOR]))).toEqual(["tracker__list_issues"]);
});

it.each([
  ["the direct route", DIRECT_ROUTE, ""],
  ["the aggregator", AGGREGATOR, "tracker__"],
])("runs a read and denies a write on %s", async (_name, url, prefix) => {
  const client = await connect(url, tokens[url]);
  expect((await client.callTool({ name: `${prefix}list_issues` })).content[0].text).toContain("ran list_issues");
  expect((await callTool(url, `${prefix}delete_issue`, tokens[url])).reason).toBe("acl_denied");
  expect((await callTool(url, `${prefix}delete_issue`)).status).toBe(401);
  expect(issuesRan(cluster).join()).not.toContain("delete_issue");
});

it.each([AGGREGATOR, DIRECT_ROUTE])("passes each of doctor's checks at %s", async (url) => {
  const { checks } = JSON.parse(await cluster.sh(`mcp-authz doctor ${url} --format json`));
  expect(checks.map(({ check }) => check)).toEqual(expect.arrayContaining(["filter", "body", "discovery", "paths"]));
  expect(checks.filter(({ status }) => status !== "pass")).toEqual([]);
});

it("fails no request while a new image replaces both replicas", async () => {
  const before = cluster.pods("mcp", REPLICAS);
  const reads = (url: string, tool: string) => async () => {
    const { status, text } = await callTool(url, tool, tokens[url]);
    expect(`${status} ${text}`).toMatch(/^200 .*ran list_issues/s);
  };
  const requests = {
    "a direct call": reads(DIRECT_ROUTE, "list_issues"),
    "a call through the aggregator": reads(AGGREGATOR, "tracker__list_issues"),
    "a filtered list": async () => expect(await listTools(DIRECT_ROUTE, tokens[DIRECT_ROUTE])).toEqual(["list_issues"]),
    discovery: async () => expect((await send(`${ORIGIN}/.well-known/oauth-authorization-server`)).status).toBe(200),
  };
  const { served, failures } = await underLoad(requests, async () => {
    editValues((values) => replaced(values, { "image: { ": "image: { tag: next, " }));
    await follow("Changing it");
    await rolledOut();
    expect(await Promise.all(before.map((pod) => pod.container().exited))).toEqual([0, 0]);
  });
  expect(failures).toEqual([]);
  expect(served).toBeGreaterThan(100);
});
