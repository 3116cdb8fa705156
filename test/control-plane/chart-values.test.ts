// The tests change one release, in a namespace at the Pod Security level `restricted`.
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, it } from "vitest";
import { documentsOf } from "../deploy/files.js";
import { type Cluster, startCluster } from "./harness/cluster.js";
import {
  CONFIG,
  DIRECT_ROUTE,
  helmUpgrade,
  ISSUES_ROUTE,
  prepareRelease,
  statusOf,
  valuesWith,
} from "./harness/release.js";
import { GATEWAY } from "./harness/tools.js";

const PROXY_NAMESPACE = GATEWAY === "istio" ? "mcp" : "envoy-gateway-system";
const PROXY_LABEL =
  GATEWAY === "istio" ? "gateway.networking.k8s.io/gateway-name=mcp" : "gateway.envoyproxy.io/owning-gateway-name=mcp";
const QUICK = "--no-hooks --wait=false";

const variable = (text: string) => `\${${text}}`;
const withAuth = (changes) => ({ ...CONFIG, serverAuth: { ...CONFIG.serverAuth, ...changes } });

const VALUES = valuesWith({
  replicas: 1,
  config: withAuth({ assertionSecret: variable("file:/etc/keys/assertion-secret") }),
  extraVolumes: [{ name: "keys", secret: { secretName: "mcp-authz" } }],
  extraVolumeMounts: [{ name: "keys", mountPath: "/etc/keys", readOnly: true }],
  image: { pullPolicy: "Never" },
  nodeSelector: { "kubernetes.io/hostname": "node" },
  tolerations: [{ key: "dedicated", operator: "Exists" }],
  affinity: {
    nodeAffinity: {
      preferredDuringSchedulingIgnoredDuringExecution: [
        { weight: 1, preference: { matchExpressions: [{ key: "fast", operator: "Exists" }] } },
      ],
    },
  },
  podAnnotations: { "example.com/team": "platform: tools" },
  serviceAccount: { create: true, annotations: { "example.com/role": "reader" } },
});

let cluster: Cluster;

const upgrade = (changes, flags = QUICK) => cluster.attempt(helmUpgrade(cluster, { ...VALUES, ...changes }, { flags }));
const installedFiles = async () => (await cluster.get("-n mcp configmap mcp-authz")).data;

beforeAll(async () => {
  cluster = await startCluster();
  await prepareRelease(cluster);
  await cluster.sh(`kubectl label namespace mcp ${PROXY_NAMESPACE} pod-security.kubernetes.io/enforce=restricted`);
  await cluster.sh(helmUpgrade(cluster, VALUES));
});

describe("an install", () => {
  it("serves a configuration of YAML values, whose key is in a file of an extra volume", async () => {
    await expect.poll(() => statusOf(DIRECT_ROUTE, "list_issues", "reader-token")).toBe(200);
  });

  it("gives the pod its scheduling, annotations, account and pull policy", async () => {
    const { items } = await cluster.get("-n mcp pods -l app.kubernetes.io/name=mcp-authz");
    expect(items).toMatchObject([
      {
        metadata: { annotations: VALUES.podAnnotations },
        spec: {
          nodeSelector: VALUES.nodeSelector,
          tolerations: expect.arrayContaining(VALUES.tolerations),
          affinity: VALUES.affinity,
          serviceAccountName: "mcp-authz",
          containers: [{ imagePullPolicy: "Never" }],
        },
      },
    ]);
    const { metadata } = await cluster.get("-n mcp serviceaccount mcp-authz");
    expect(metadata.annotations).toMatchObject(VALUES.serviceAccount.annotations);
  });

  it("has two proxies admitted, under a budget of one disruption", async () => {
    const { items: budgets } = await cluster.get(`-n ${PROXY_NAMESPACE} poddisruptionbudgets -l ${PROXY_LABEL}`);
    expect(budgets).toMatchObject([{ spec: { maxUnavailable: 1 } }]);
    await expect.poll(() => cluster.pods(PROXY_NAMESPACE, budgets[0].spec.selector.matchLabels).length).toBe(2);
  });
});

it.each(["same-pod", "waypoint"])("has a sample server for %s that `restricted` admits", async (layout) => {
  const { template } = documentsOf(`envoy/istio/${layout}/workload.yaml`).find(
    ({ kind }) => kind === "Deployment",
  ).spec;
  const pod = { apiVersion: "v1", kind: "Pod", metadata: { name: "sample" }, spec: template.spec };
  const output = await cluster.sh(`kubectl -n mcp create --dry-run=server -f ${cluster.write("pod.json", pod)}`);
  expect(output).toContain("pod/sample created");
});

describe("the image", () => {
  const replica = () => cluster.pods("mcp", { "app.kubernetes.io/name": "mcp-authz" })[0];

  it("reaps a process whose parent has ended", async () => {
    const inPod = (script: string) => cluster.sh(`kubectl -n mcp exec deploy/mcp-authz -- sh -c '${script}'`);
    const orphan = Number(await inPod("sleep 0.2 >/dev/null 2>&1 & echo $!"));
    expect(orphan).toBeGreaterThan(1);
    await expect.poll(() => inPod(`test -e /proc/${orphan} || echo reaped`), { timeout: 10_000 }).toBe("reaped\n");
  });

  it("passes SIGTERM on to serve, and ends as serve does", async () => {
    const container = replica().container();
    expect(readFileSync(`/proc/${container.pid()}/comm`, "utf8")).toBe("tini\n");
    container.signal("SIGTERM");
    expect(await container.exited).toBe(0);
  });
});

describe("an upgrade", () => {
  const server = { url: "http://a.example.com/mcp" };
  const unaddressed = { url: `http://a.example.com/${variable("UNSET_KEY")}` };

  it.each([
    ["bad JSON", { config: '{ "mcpServers": { ' }, "is not valid"],
    ["a wrong key", { config: withAuth({ acll: {} }) }, "serverAuth.acll: unknown key"],
    ["a key that is not read", { config: { ...CONFIG, mcpServer: { a: { url: server.url } } } }, "is not read"],
    [
      "a bad lock",
      { config: withAuth({ toolLock: "tools.lock.json" }), toolLock: '{ "version": 1, "servers": { "a": 3 } }' },
      "error: servers.a",
    ],
    ["a variable that a server lacks", { config: { ...CONFIG, mcpServers: { a: unaddressed } } }, "UNSET_KEY is unset"],
    ["a key that the Secret lacks", { secretEnv: { API_KEY: "api-key" } }, "the key that secretEnv.API_KEY names"],
  ])("with %s fails, says why, and keeps the old configuration", async (_name, changes, cause) => {
    const before = await installedFiles();
    const { code, stdout, stderr } = await upgrade(changes, "");
    expect({ code, output: stdout + stderr }).toEqual({ code: 1, output: expect.stringContaining(cause) });
    expect(await installedFiles()).toEqual(before);
  });

  it("passes with an unset variable that a server can do without", async () => {
    const mcpServers = { a: { command: "node", env: { DEBUG: variable("UNSET_KEY") } } };
    expect(await upgrade({ config: { ...VALUES.config, mcpServers } }, "")).toMatchObject({ code: 0 });
  });

  it("removes the route, the pin and the label that the file no longer has", async () => {
    const options = { tool_acl: { read: ["delete_issue"] } };
    const pods = { ...ISSUES_ROUTE.pods, labels: { app: "issues", tier: "back" } };
    await cluster.sh("kubectl -n tools label pods -l app=issues tier=back");
    const routes = { issues: { ...ISSUES_ROUTE, options, pods }, more: { ...ISSUES_ROUTE, path: "/more/mcp" } };
    expect(await upgrade({ routes }, "")).toMatchObject({ code: 0 });
    expect((await installedFiles())["servers.json"]).toMatch(/delete_issue[\s\S]*\/more\/mcp/);

    expect(await upgrade({})).toMatchObject({ code: 0 });
    expect((await installedFiles())["servers.json"]).not.toMatch(/delete_issue|\/more\/mcp/);
    expect((await cluster.get("-n mcp httproute mcp")).spec.rules).toHaveLength(2);
    const { items } = await cluster.get("-n tools networkpolicies");
    expect(items.map(({ spec }) => spec.podSelector.matchLabels)).toEqual([{ app: "issues" }]);
  });

  it("fails where reused values merge a route's labels into ones that miss its pods", async () => {
    await cluster.sh("kubectl -n tools label pods -l app=issues name=issues");
    const withLabels = (labels) => ({ routes: { issues: { ...ISSUES_ROUTE, pods: { labels, port: 3000 } } } });
    expect(await upgrade(withLabels({ tier: "back" }))).toMatchObject({ code: 0 });
    await cluster.sh("kubectl -n tools label pods -l app=issues tier-");
    const { stderr } = await upgrade(withLabels({ name: "issues" }), `${QUICK} --reuse-values`);
    expect(stderr).toMatch(/routes.issues.pods.labels is {"name":"issues","tier":"back"}.*--reuse-values/);
  });

  it("warns of a route whose labels no pod has", async () => {
    const later = { path: "/later/mcp", service: { name: "later", port: 80 }, pods: { labels: { a: "b" }, port: 80 } };
    const { stdout } = await upgrade({ routes: { later } }, "--dry-run=server");
    expect(stdout).toContain('WARNING: no pod in mcp has the labels {"a":"b"}');
  });
});

describe.each([
  ["server-side, as Helm 4 applies", "server", "--server-side=true"],
  ["client-side, as Helm 3 applies", "client", "--server-side=false"],
])("autoscaling, %s,", (_name, release, flag) => {
  // No pod of this release starts, for want of its Secret.
  const values = { existingSecret: "absent", replicas: 4, strategy: { type: "Recreate" } };
  const install = (changes) =>
    cluster.sh(helmUpgrade(cluster, { ...values, ...changes }, { release, flags: `${QUICK} ${flag}` }));
  const count = async () => (await cluster.get(`-n mcp deploy ${release}`)).spec.replicas;

  it("keeps four replicas when it is turned on", async () => {
    await install({});
    await install({ autoscaling: { enabled: true } });
    expect(await count()).toBe(4);
  });

  it("keeps the autoscaler's count through the next upgrades", async () => {
    await cluster.sh(`kubectl -n mcp scale deploy/${release} --replicas 5`);
    await install({ autoscaling: { enabled: true } });
    await install({ autoscaling: { enabled: true } });
    expect(await count()).toBe(5);
  });
});

it("leaves a second release its gateway's class when the first is uninstalled", async () => {
  const second = { gateway: { kind: GATEWAY, name: "second", replicas: 1 }, existingSecret: "absent" };
  await cluster.sh(helmUpgrade(cluster, second, { release: "second", flags: QUICK }));
  await cluster.sh("helm uninstall mcp-authz -n mcp");
  const { spec } = await cluster.get("-n mcp gateway second");
  const { metadata } = await cluster.get(`gatewayclass ${spec.gatewayClassName}`);
  expect(metadata).not.toHaveProperty("deletionTimestamp");
});
