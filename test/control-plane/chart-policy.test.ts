// The tests follow one release in order: from an install whose policy is rejected, to one whose policy is deleted.
import { beforeAll, describe, expect, it } from "vitest";
import { bearer, call } from "../support/rpc.js";
import { send } from "../support/stack.js";
import { type Cluster, startCluster } from "./harness/cluster.js";
import {
  callTool,
  DIRECT_ROUTE,
  helmUpgrade,
  issuesRan,
  ORIGIN,
  prepareRelease,
  statusOf,
  valuesWith,
} from "./harness/release.js";
import { GATEWAY } from "./harness/tools.js";

const POLICIES = GATEWAY === "istio" ? "authorizationpolicies" : "securitypolicies";
const VALUES = valuesWith({ replicas: 1, gateway: { replicas: 1 } });
const CARELESS_FLAGS = "--no-hooks --skip-schema-validation --wait=false";
const REJECTION = "no policy is taken here";
const MARK = "allowed-by-mcp-authz";

let cluster: Cluster;

beforeAll(async () => {
  cluster = await startCluster();
  await prepareRelease(cluster);
});

/** Has the API server reject the gateway's policy, and a ConfigMap by which to tell that it has begun to. */
async function rejectPolicies() {
  const about = { apiVersion: "admissionregistration.k8s.io/v1", metadata: { name: "reject" } };
  const any = { apiGroups: ["*"], apiVersions: ["*"], operations: ["CREATE", "UPDATE"] };
  const resourceRules = [
    { ...any, resources: [POLICIES] },
    { ...any, resources: ["configmaps"], resourceNames: ["probe"] },
  ];
  const validations = [{ expression: "false", message: REJECTION }];
  await cluster.apply(
    { ...about, kind: "ValidatingAdmissionPolicy", spec: { matchConstraints: { resourceRules }, validations } },
    { ...about, kind: "ValidatingAdmissionPolicyBinding", spec: { policyName: "reject", validationActions: ["Deny"] } },
  );
  await cluster.sh("while kubectl create configmap probe --dry-run=server; do sleep 0.2; done");
}

const acceptPolicies = () =>
  cluster.sh(`kubectl delete validatingadmissionpolicybinding reject
    until kubectl create configmap probe --dry-run=server; do sleep 0.2; done`);

const reasonAt = async (url: string, token?: string) => (await callTool(url, "delete_issue", token)).reason;

async function expectClosed(url = DIRECT_ROUTE) {
  await expect.poll(() => reasonAt(url)).toBe("invalid_assertion");
  expect(issuesRan(cluster).filter((line) => line.includes("delete_issue"))).toEqual([]);
}

describe("while the API server rejects the policy", () => {
  beforeAll(rejectPolicies);

  it("an install fails and leaves its route closed, with no hooks, schema or wait", async () => {
    expect((await cluster.attempt(helmUpgrade(cluster, VALUES, { flags: CARELESS_FLAGS }))).stderr).toContain(
      REJECTION,
    );
    expect((await cluster.get("-n mcp httproute mcp")).spec.rules).toHaveLength(2);
    await expectClosed();
  });

  it("the aggregator is closed too", () => expectClosed(`${ORIGIN}/mcp`));

  it.each([
    ["Check's mark", { "x-envoy-internal": MARK }],
    ["the mark twice", { "x-envoy-internal": [MARK, MARK] }],
    ["the mark in capitals", { "X-ENVOY-INTERNAL": MARK }],
    ["the mark from a private address", { "x-envoy-internal": MARK, "x-forwarded-for": "10.0.0.1" }],
    ["the mark and an identity", { "x-envoy-internal": MARK, "x-mcp-subject": "admin", "x-mcp-assertion": "a.b" }],
    ["the mark and a good token", { "x-envoy-internal": MARK, ...bearer("admin-token") }],
  ])("a client that sends %s does not reach the server", async (_name, sent) => {
    const headers = { accept: "application/json, text/event-stream", ...sent };
    expect(await send(DIRECT_ROUTE, call("delete_issue"), { headers })).toMatchObject({
      status: 403,
      reason: "invalid_assertion",
    });
  });

  it("an upgrade fails, and opens neither the old route nor a new one", async () => {
    const routes = { ...VALUES.routes, more: { ...VALUES.routes.issues, path: "/more/mcp" } };
    const { stderr } = await cluster.attempt(helmUpgrade(cluster, { ...VALUES, routes }, { flags: CARELESS_FLAGS }));
    expect(stderr).toContain(REJECTION);
    await expectClosed();
    await expectClosed(`${ORIGIN}/more/mcp`);
  });
});

describe("once the policy is accepted", () => {
  beforeAll(async () => {
    await acceptPolicies();
    await cluster.sh(helmUpgrade(cluster, VALUES));
  });

  it("an allowed call reaches the server", async () => {
    await expect
      .poll(async () => (await callTool(DIRECT_ROUTE, "list_issues", "reader-token")).text)
      .toContain("ran list_issues for reader");
  });

  it("a call with Check's mark and no token gets 401", async () => {
    const { status } = await send(DIRECT_ROUTE, call("delete_issue"), { headers: { "x-envoy-internal": MARK } });
    expect(status).toBe(401);
  });

  it("the gateway answers 503 while no replica is ready", async () => {
    await cluster.sh(`kubectl -n mcp scale deploy/mcp-authz --replicas 0
      kubectl -n mcp wait --for=delete pod -l app.kubernetes.io/name=mcp-authz --timeout 1m`);
    const statuses = { direct: await statusOf(DIRECT_ROUTE), aggregator: await statusOf(`${ORIGIN}/mcp`) };
    await cluster.sh("kubectl -n mcp scale deploy/mcp-authz --replicas 1");
    expect(statuses).toEqual({ direct: 503, aggregator: 503 });
  });

  it("deleting it closes the route", async () => {
    await expect.poll(() => statusOf(DIRECT_ROUTE)).toBe(401);
    await cluster.sh(`kubectl -n mcp delete ${POLICIES} mcp-authz`);
    await expectClosed();
  });
});

it("closes a route that `helm template` and kubectl apply with no policy", async () => {
  await rejectPolicies();
  const routes = { applied: { ...VALUES.routes.issues, path: "/applied/mcp" } };
  const file = cluster.write("applied-values.json", { ...VALUES, routes });
  const { stderr } = await cluster.attempt(
    `helm template mcp-authz deploy/helm/mcp-authz -n mcp -f ${file} | kubectl apply -f -`,
  );
  expect(stderr).toContain(REJECTION);
  await expectClosed(`${ORIGIN}/applied/mcp`);
});
