import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { beforeAll, describe, expect, it } from "vitest";
import { listFilter } from "../../src/envoy/bootstrap/list-filter.js";
import { startHttpBackend } from "../support/backends.js";
import { writeConfig } from "../support/config.js";
import { startIssuer } from "../support/issuer.js";
import { initialize } from "../support/rpc.js";
import { connect, run, send, serve, toolNames } from "../support/stack.js";
import {
  all,
  applied,
  configOf,
  containerOf,
  flagsOf,
  LAYOUTS,
  one,
  podOf,
  providerOf,
  samePodConfig,
} from "./files.js";
import { startProxy } from "./proxy.js";
import { istioSidecar } from "./translate.js";

const { samePod } = LAYOUTS;
const waypoint = applied("envoy/istio/waypoint");
/** What reaches the waypoint's Envoy. The ALLOW policy is ztunnel's. */
const atWaypoint = waypoint.filter(({ spec }) => spec?.action !== "ALLOW");

const [issuer, server] = await Promise.all([startIssuer(), startHttpBackend()]);
const tokenFor = (group) => issuer.sign({ aud: "https://mcp.example.com/mcp", groups: [group] });

it("closes the server behind a sidecar that has no policy, and so does not ask Check", async () => {
  const { filters, ...settings } = istioSidecar(samePod);
  const ours = filters.filter(({ name }) => name === "mcp_authz.require_check");
  const url = await startProxy({ ...settings, filters: ours }, { grpc: [], http: [`127.0.0.1:${server.port}`] });
  const seen = server.seen.length;
  expect((await send(`${url}/mcp`, initialize())).status).toBe(403);
  expect(server.seen).toHaveLength(seen);
});

describe.each([
  ["a sidecar", samePod],
  ["a waypoint", atWaypoint],
])("one server behind %s", (_name, layout) => {
  let upstreams;
  let url;
  beforeAll(async () => {
    const config = samePodConfig(issuer.url, `http://127.0.0.1:${server.port}`);
    const { grpc } = await serve(writeConfig(config), { args: flagsOf(layout) });
    upstreams = { grpc: [grpc], http: [`127.0.0.1:${server.port}`] };
    url = await startProxy(istioSidecar(layout), upstreams);
  });

  it("has the list filter of the printed bootstrap, on the provider's cluster", () => {
    const { service, port } = providerOf(layout);
    const envoy_grpc = { cluster_name: `outbound|${port}||${service}`, authority: service };
    expect(istioSidecar(layout).filters).toContainEqual(listFilter({ envoy_grpc }, "8s"));
  });

  it("lists for each caller what it may call, and doctor says so", async () => {
    const [reader, admin] = await Promise.all(
      ["mcp-readers", "mcp-admins"].map(async (group) => connect(`${url}/mcp`, await tokenFor(group))),
    );
    expect(await toolNames(admin)).toContain("toggle-simulated-logging");
    expect(await toolNames(reader)).not.toContain("toggle-simulated-logging");
    expect((await reader.callTool({ name: "get-sum", arguments: { a: 1, b: 2 } })).content[0].text).toContain("3");
    await expect(reader.callTool({ name: "toggle-simulated-logging" })).rejects.toThrow(/denied/);
    const { checks } = JSON.parse((await run(["doctor", `${url}/mcp`, "--format", "json"])).stdout);
    expect(checks.find(({ check }) => check === "lists").status).toBe("pass");
  });

  it("leads from a 401 to the issuer, with no help from the server", async () => {
    const { headers } = await send(`${url}/mcp`, initialize());
    const { pathname } = new URL(/resource_metadata="(.*?)"/.exec(headers["www-authenticate"])[1]);
    expect((await send(url + pathname)).json).toMatchObject({
      resource: "https://mcp.example.com/mcp",
      authorization_servers: [issuer.url],
    });
  });

  it("ends an upload that is never finished", async () => {
    const impatient = JSON.parse(JSON.stringify(layout).replace('"request_timeout":"60s"', '"request_timeout":"0.1s"'));
    const at = await startProxy(istioSidecar(impatient), upstreams);
    const upload = httpRequest(`${at}/mcp`, { method: "POST", headers: { "content-length": 100 } });
    upload.write("{");
    const [response] = await once(upload, "response");
    upload.destroy();
    expect(response.statusCode).toBe(408);
  });
});

it("patches the sidecar of the server's pod, and asks a revision's webhook for one", () => {
  const { labels } = podOf(samePod).metadata;
  expect(labels).toMatchObject(one(samePod, "EnvoyFilter").spec.workloadSelector.labels);
  expect(labels).toMatchObject({ "istio.io/rev": "default", "sidecar.istio.io/inject": "true" });
});

it("starts the server only in a pod that was given a sidecar", () => {
  const [{ command, env, image }] = podOf(samePod).spec.initContainers;
  const [{ name, valueFrom }] = env;
  const runWith = (annotation) =>
    spawnSync(command[0], command.slice(1), { env: { ...process.env, [name]: annotation }, encoding: "utf8" });
  expect([image, valueFrom.fieldRef.fieldPath]).toEqual([
    containerOf(samePod).image,
    "metadata.annotations['sidecar.istio.io/status']",
  ]);
  expect(runWith('{"containers":["istio-proxy"]}').status).toBe(0);
  expect(runWith("")).toMatchObject({ status: 1, stderr: expect.stringContaining("no sidecar") });
});

describe("the waypoint", () => {
  const { name } = one(waypoint, "Gateway").metadata;
  const { labels } = podOf(waypoint).metadata;

  it("guards the same server as the sidecar, with the same image and limit on bodies", () => {
    const shared = (layout) => [
      configOf(layout),
      containerOf(layout).image,
      providerOf(layout).includeRequestBodyInCheck,
    ];
    expect(shared(atWaypoint)).toEqual(shared(samePod));
  });

  it("takes the server's traffic, an ingress gateway's too, and has the policy and the patches", () => {
    expect(one(waypoint, "Service", "issues").metadata.labels).toEqual({
      "istio.io/use-waypoint": name,
      "istio.io/ingress-use-waypoint": "true",
    });
    for (const kind of ["AuthorizationPolicy", "EnvoyFilter"]) {
      expect(one(atWaypoint, kind).spec.targetRefs).toMatchObject([{ kind: "Gateway", name }]);
    }
  });

  it("reaches Check by a Service that has no waypoint", () => {
    const { service, port } = providerOf(atWaypoint);
    const { metadata, spec } = one(waypoint, "Service", service.replace(".mcp.svc.cluster.local", ""));
    const { targetPort } = spec.ports.find((each) => each.port === port);
    const { ports, args } = containerOf(waypoint);
    expect(args).toContain(`--grpc-bind=0.0.0.0:${ports.find((each) => each.name === targetPort).containerPort}`);
    expect(labels).toMatchObject(spec.selector);
    expect(metadata.labels).toEqual({ "istio.io/use-waypoint": "none" });
  });

  it("is the only identity that ztunnel admits to the pod", () => {
    const { selector, rules } = one(waypoint, "AuthorizationPolicy", "issues-from-waypoint").spec;
    expect(labels).toMatchObject({ ...selector.matchLabels, "istio.io/dataplane-mode": "ambient" });
    expect(rules).toEqual([{ from: [{ source: { principals: [`cluster.local/ns/mcp/sa/${name}`] } }] }]);
  });

  it("is the only peer of the pod, and only through the mesh's tunnel, apart from probes", () => {
    const selects = ({ spec }) => Object.entries(spec.podSelector.matchLabels).every(([k, v]) => labels[k] === v);
    const rules = all(waypoint, "NetworkPolicy")
      .filter(selects)
      .flatMap(({ spec }) => spec.ingress);
    expect(rules.filter(({ ports }) => ports.some(({ port }) => port !== "admin"))).toEqual([
      {
        from: [{ podSelector: { matchLabels: { "gateway.networking.k8s.io/gateway-name": name } } }],
        ports: [{ port: one(waypoint, "Gateway").spec.listeners[0].port }],
      },
    ]);
  });
});
