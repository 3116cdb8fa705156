// What the chart's policies and patches make of a real gateway, with two proxies, two replicas and two pods of a server.
import { once } from "node:events";
import { createServer } from "node:http";
import { request as httpsRequest } from "node:https";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { checkLists } from "../../src/cli/doctor/lists.js";
import { carriesNothing, METADATA, record } from "../deploy/open-paths.js";
import { oauthAuth } from "../support/oauth.js";
import { bearer, call, initialize, request } from "../support/rpc.js";
import { connect, send } from "../support/stack.js";
import { type Cluster, startCluster } from "./harness/cluster.js";
import {
  CONFIG,
  DIRECT_ROUTE,
  helmUpgrade,
  ISSUES_ROUTE,
  issuesRan,
  listTools,
  ORIGIN,
  prepareRelease,
  statusOf,
  valuesWith,
} from "./harness/release.js";
import { GATEWAY } from "./harness/tools.js";
import { answersTo, untilAllAnswer } from "./harness/traffic.js";

const AGGREGATOR = `${ORIGIN}/mcp`;
const UPLOAD_SECONDS = 3;
const READERS = Array.from({ length: 24 }, (_, index) => `reader-${index}`);
const [READER] = READERS;
const READ_RANGE = request("resources/read", { uri: "sheet://book/Sheet1!A1:B2" });

const config = {
  mcpServers: { e: { url: "http://issues.tools.svc.cluster.local/mcp" } },
  console: { enabled: true },
  store: { url: "memory:" },
  serverAuth: {
    ...oauthAuth(ORIGIN),
    assertionSecret: CONFIG.serverAuth.assertionSecret,
    bearer: { tokens: Object.fromEntries(READERS.map((subject) => [subject, { subject, roles: ["reader"] }])) },
  },
};

const post = (url: string, body, token = READER, headers = {}) =>
  send(url, body, { headers: { accept: "application/json, text/event-stream", ...bearer(token), ...headers } });
const open = async (token: string) => (await post(AGGREGATOR, initialize(), token)).headers["mcp-session-id"];
const ping = async (token: string, session: string, headers = {}) =>
  (await post(AGGREGATOR, request("ping"), token, { "mcp-session-id": session, ...headers })).status;

let cluster: Cluster;
const replicas = () => cluster.pods("mcp", { "app.kubernetes.io/name": "mcp-authz" });
const servers = () => cluster.pods("tools", { app: "issues" });

beforeAll(async () => {
  cluster = await startCluster();
  await prepareRelease(cluster);
  const routes = { issues: ISSUES_ROUTE, tools: { ...ISSUES_ROUTE, path: "/tools/mcp" } };
  const gateway = { uploadTimeout: `${UPLOAD_SECONDS}s` };
  await cluster.sh(`kubectl -n tools scale deploy/issues --replicas 2
    ${helmUpgrade(cluster, valuesWith({ config, gateway, routes }))}
    kubectl wait -A deploy --all --for jsonpath='{.status.readyReplicas}'=2 --timeout 2m`);
  await untilAllAnswer(() => statusOf(DIRECT_ROUTE, "list_issues", READER), 200);
});

it("passes a large call on whole", async () => {
  const reader = await connect(AGGREGATOR, READER);
  const message = "é".repeat(200_000);
  expect((await reader.callTool({ name: "e__list_issues", arguments: { message } })).content[0].text).toContain(
    message,
  );
});

it("leads from a 401 to metadata that anyone may read", async () => {
  const { headers } = await send(AGGREGATOR, initialize());
  const [, metadata] = /resource_metadata="(.*?)"/.exec(headers["www-authenticate"]);
  expect((await send(metadata)).json.resource).toBe(AGGREGATOR);
});

it("refuses a name that is not UTF-8", async () => {
  const mangled = Buffer.from(JSON.stringify(call("e__list_issues\xff")), "latin1");
  expect(await post(AGGREGATOR, mangled)).toMatchObject({ status: 400, reason: "invalid_utf8" });
});

it("refuses a body over the limit", async () => {
  const large = call("e__list_issues", { message: "x".repeat(4 * 2 ** 20) });
  expect((await post(AGGREGATOR, large)).status).toBe(413);
});

it("refuses a WebSocket, whose messages Check would never see", async () => {
  const headers = { connection: "upgrade", upgrade: "websocket", ...bearer(READER) };
  expect(await send(AGGREGATOR, undefined, { headers })).toMatchObject({ status: 400, reason: "upgrade_refused" });
});

it("serves a URI with a !", async () => {
  expect(await post(DIRECT_ROUTE, READ_RANGE)).toMatchObject({ status: 200, reason: undefined });
});

it("sends the server its own name as the host", async () => {
  expect((await post(DIRECT_ROUTE, call("list_issues"))).headers["x-host"]).toBe("issues.tools.svc.cluster.local");
});

it("keeps each caller on the replica that has its session, whatever subject it claims", async () => {
  for (const token of READERS) {
    const session = await open(token);
    for (const claimed of READERS.slice(0, 3))
      expect(await ping(token, session, { "x-mcp-subject": claimed })).toBe(200);
  }
});

it("spreads callers over both pods of a server", async () => {
  const replies = await Promise.all(READERS.map((token) => post(DIRECT_ROUTE, call("list_issues"), token)));
  expect(new Set(replies.map(({ headers }) => headers["x-pod"]))).toEqual(new Set(servers().map(({ name }) => name)));
});

it("neither repeats a request that got a 503 nor moves its caller to another pod", async () => {
  const pods = new Set();
  for (let count = 0; count < 16; count++) {
    pods.add((await post(DIRECT_ROUTE, call("list_issues", { status: 503 }))).headers["x-pod"]);
  }
  expect(pods.size).toBe(1);
  expect(servers().flatMap((pod) => pod.logs().match(/^answered 503/gm) ?? [])).toHaveLength(16);
});

it("ends an upload that does not finish, and not a response that takes longer", async () => {
  const upload = httpsRequest(AGGREGATOR, { method: "POST", headers: { "content-length": 100 }, agent: false });
  upload.write("{");
  const slow = post(DIRECT_ROUTE, call("list_issues", { delayMs: (UPLOAD_SECONDS + 1) * 1000 }));
  const [response] = await once(upload, "response");
  upload.destroy();
  expect(response.statusCode).toBe(408);
  expect((await slow).text).toContain("ran list_issues");
});

// Istio's access log is the mesh's, and the chart does not set it.
if (GATEWAY === "envoy-gateway") {
  it("keeps the query out of the access log", async () => {
    const log = () =>
      cluster
        .pods("envoy-gateway-system")
        .map((pod) => pod.logs())
        .join();
    await send(`${ORIGIN}/oauth/callback?code=a-secret-code&state=s`);
    await expect.poll(log).toContain('"path":"/oauth/callback"');
    expect(log()).not.toContain("a-secret-code");
  });
}

describe("with no credential, where every rule leads to a server", () => {
  const [address, port] = ["192.0.2.2", 8080];
  const server = createServer(record);
  const discovery = async () => (await send(ORIGIN + METADATA)).text;
  let rules;

  const setRules = (rules: object[]) =>
    cluster.sh(
      `kubectl -n mcp patch httproute mcp --type merge --patch-file ${cluster.write("rules.json", { spec: { rules } })}`,
    );

  beforeAll(async () => {
    await once(server.listen(port, address), "listening");
    const metadata = { name: "anything", namespace: "mcp", labels: { "kubernetes.io/service-name": "anything" } };
    const ports = [{ name: "http", port }];
    const endpoints = [{ addresses: [address], conditions: { ready: true } }];
    await cluster.apply(
      { apiVersion: "v1", kind: "Service", metadata, spec: { ports } },
      { apiVersion: "discovery.k8s.io/v1", kind: "EndpointSlice", metadata, addressType: "IPv4", ports, endpoints },
    );
    ({ rules } = (await cluster.get("-n mcp httproute mcp")).spec);
    await setRules(rules.map((rule) => ({ ...rule, backendRefs: [{ name: metadata.name, port }] })));
    await untilAllAnswer(discovery, "");
  });

  afterAll(async () => {
    await setRules(rules);
    await untilAllAnswer(() => listTools(DIRECT_ROUTE, READER), ["list_issues"]);
    server.close().closeAllConnections();
  });

  carriesNothing(() => ORIGIN);
});

describe("with one replica dead, and still among the endpoints", () => {
  beforeAll(() => replicas()[0].vanish());

  it("fails no request", async () => {
    const lists = answersTo(() => listTools(DIRECT_ROUTE, READER));
    const pings = Promise.all(READERS.map(async (token) => ping(token, (await open(token)) ?? "")));
    expect(await pings).toEqual(READERS.map(() => 200));
    expect(await lists).toEqual([["list_issues"]]);
  });

  it("stops sending it the Checks that are too large to retry", async () => {
    const large = call("delete_issue", { padding: "x".repeat(500_000) });
    const reason = async () => (await post(DIRECT_ROUTE, large)).reason;
    await expect.poll(() => answersTo(reason), { timeout: 20_000 }).toEqual(["acl_denied"]);
  });
});

describe("without the patch", () => {
  beforeAll(async () => {
    await cluster.sh(`kubectl -n mcp delete pod ${replicas()[0].name}
      kubectl -n mcp rollout status deploy/mcp-authz --timeout 2m
      kubectl -n mcp delete ${GATEWAY === "istio" ? "envoyfilter" : "envoypatchpolicy"} mcp-authz`);
  });

  it("has doctor warn", async () => {
    const warning = { status: "warn", fix: expect.stringContaining("patch") };
    await expect.poll(() => answersTo(() => checkLists(DIRECT_ROUTE))).toMatchObject([warning]);
  });

  it("decides calls all the same", async () => {
    expect((await post(DIRECT_ROUTE, call("delete_issue"))).reason).toBe("acl_denied");
    expect(issuesRan(cluster).join()).not.toContain("delete_issue");
  });

  it("refuses a URI with a ! only where Check gets the body as text", async () => {
    const reason = async () => (await post(DIRECT_ROUTE, READ_RANGE)).reason;
    await expect
      .poll(() => answersTo(reason))
      .toEqual([GATEWAY === "istio" ? expect.not.stringMatching("ambiguous") : "ambiguous_target"]);
  });
});

it("answers 503 while no Check does", async () => {
  await Promise.all(replicas().map((pod) => pod.vanish()));
  expect(await answersTo(() => statusOf(DIRECT_ROUTE, "list_issues", READER))).toEqual([503]);
});
