// Follows "In the server's pod" of docs/deployment.md. istiod injects the sidecar, and configures it.
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { ROOT } from "../../../scripts/lib/setup.mjs";
import { read } from "../../deploy/files.js";
import { startIssuer } from "../../support/issuer.js";
import { type Cluster, startCluster } from "../harness/cluster.js";
import { replaced, sectionOf } from "../harness/manual.js";
import { callTool, listTools, statusOf } from "../harness/release.js";
import { underLoad, untilAllAnswer } from "../harness/traffic.js";

const WORKLOAD = "envoy/istio/same-pod/workload.yaml";
const ORIGIN = "http://issues.mcp.svc.cluster.local:3000";
const SERVER = `${ORIGIN}/mcp`;
/** What doctor asks of an issuer. */
const LOGIN = {
  authorization_endpoint: "https://sso.example.com/authorize",
  token_endpoint: "https://sso.example.com/token",
  client_id_metadata_document_supported: true,
  code_challenge_methods_supported: ["S256"],
};

let cluster: Cluster;
let reader: string;
let admin: string;
const pod = () => cluster.pods("mcp", { "app.kubernetes.io/name": "issues" })[0];
const rolledOut = () => cluster.sh("kubectl -n mcp rollout status deploy/issues --timeout 2m");

beforeAll(async () => {
  cluster = await startCluster();
  const issuer = await startIssuer({ metadata: LOGIN });
  [reader, admin] = await Promise.all(
    ["mcp-readers", "mcp-admins"].map((group) => issuer.sign({ aud: SERVER, groups: [group] })),
  );
  rmSync(join(cluster.cwd, "envoy"));
  cpSync(join(ROOT, "envoy"), join(cluster.cwd, "envoy"), { recursive: true });
  const changes = { "https://sso.example.com": issuer.url, "https://mcp.example.com": ORIGIN };
  cluster.write(WORKLOAD, replaced(read(WORKLOAD), changes));
  const [, apply] = /Run `(kubectl .*?)`/.exec(sectionOf("In the server's pod"));
  await cluster.sh(`kubectl create namespace mcp; ${apply}`);
  await rolledOut();
  await untilAllAnswer(() => statusOf(SERVER), 401);
});

it("lists for each caller what it may call", async () => {
  expect(await listTools(SERVER, reader)).toEqual(["list_issues"]);
  expect(await listTools(SERVER, admin)).toEqual(["list_issues", "delete_issue"]);
});

it("hands the server an allowed call, with the caller's name", async () => {
  expect((await callTool(SERVER, "list_issues", reader)).text).toContain("ran list_issues for ana");
});

it("lets neither a reader's write nor a stranger's reach the server", async () => {
  expect((await callTool(SERVER, "delete_issue", reader)).reason).toBe("acl_denied");
  expect(await statusOf(SERVER, "delete_issue")).toBe(401);
  expect(pod().logs("server")).not.toContain("delete_issue");
});

it("passes each of doctor's checks", async () => {
  const { checks } = JSON.parse(await cluster.sh(`mcp-authz doctor ${SERVER} --format json`));
  expect(checks.map(({ check }) => check)).toContain("lists");
  expect(checks.filter(({ status }) => status !== "pass")).toEqual([]);
});

it("fails no request while a new image replaces the pod", async () => {
  const before = pod();
  const requests = {
    "a call": async () => expect(await statusOf(SERVER, "list_issues", reader)).toBe(200),
    "a filtered list": async () => expect(await listTools(SERVER, reader)).toEqual(["list_issues"]),
  };
  const { served, failures } = await underLoad(requests, async () => {
    await cluster.sh("kubectl -n mcp set image deploy/issues mcp-authz=registry.example.com/mcp-authz:next");
    await rolledOut();
    await before.container("istio-proxy").exited;
  });
  expect(failures).toEqual([]);
  expect(served).toBeGreaterThan(50);
});

it("answers 503 once Check has stopped", async () => {
  const check = pod().container("mcp-authz");
  check.signal("SIGKILL");
  await check.exited;
  expect(await statusOf(`http://${pod().address}:3000/mcp`, "list_issues", reader)).toBe(503);
});

it("does not start the server in a pod that gets no sidecar", async () => {
  const patch = { spec: { template: { metadata: { labels: { "istio.io/rev": "absent" } } } } };
  await cluster.sh(`kubectl -n mcp patch deploy/issues -p '${JSON.stringify(patch)}'`);
  const bare = () => cluster.pods("mcp", { "istio.io/rev": "absent" })[0];
  await expect.poll(() => bare()?.logs("require-sidecar")).toContain("Istio injected no sidecar");
  expect(bare().container("server")).toBeUndefined();
});
