import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { parse } from "jsonc-parser";
import { describe, expect, it } from "vitest";
import { parse as parseYaml } from "yaml";
import { BASE_FOLDER, CHART, GATEWAY_FOLDERS, renderedFiles } from "../../../scripts/lib/chart.mjs";
import { ROOT } from "../../../scripts/lib/setup.mjs";
import { all, configMapOf, configOf, containerOf, documentsOf, one, read } from "../../deploy/files.js";
import { unknownFields } from "../../deploy/unknown-fields.js";
import { tempFolder, writeConfig } from "../../support/config.js";
import { HELM, render } from "./render.js";

const KINDS = ["none", "istio", "envoy-gateway"];
const ROUTE = { path: "/a/mcp", service: { name: "a", port: 80 }, pods: { labels: { app: "a" }, port: "http" } };
const withRoute = (changes) => ({ routes: { a: { ...ROUTE, ...changes } } });

const everything = (kind) => ({
  image: { pullSecrets: ["pull"] },
  gateway: {
    kind,
    name: "door",
    hostname: "door.example.org",
    peers: [{ podSelector: { matchLabels: { app: "e" } } }],
  },
  autoscaling: { enabled: true },
  monitoring: { serviceMonitor: true, alerts: true, labels: { release: "prometheus" } },
  existingSecret: "keys",
  secretEnv: { REDIS_URL: null, API_KEY: "api-key" },
  extraEnv: [{ name: "LOG_LEVEL", value: "debug" }],
  routes: { a: ROUTE, b: { ...ROUTE, path: "/b/mcp", service: { name: "b", namespace: "tools", port: 80 } } },
});

it.each(KINDS)("passes helm lint for the gateway kind %s", (kind) => {
  for (const values of [{ gateway: { kind } }, everything(kind)]) {
    const file = writeConfig(values, join(tempFolder(), "values.json"));
    const output = execFileSync(HELM, ["lint", "--strict", CHART, "--values", file], { encoding: "utf8" });
    expect(output).toContain("0 chart(s) failed");
  }
});

it("has plain manifests that are what `npm run generate:manifests` writes", () => {
  const paths = [BASE_FOLDER, ...Object.values(GATEWAY_FOLDERS)].flatMap((folder) =>
    readdirSync(join(ROOT, folder)).map((name) => `${folder}/${name}`),
  );
  expect(Object.fromEntries(paths.map((path) => [path, read(path)]))).toEqual(renderedFiles(HELM));
});

describe.each(KINDS)("with every option, another name and the gateway kind %s", (kind) => {
  const layout = render(everything(kind), { release: "guard", namespace: "agents" });

  it("fits the published schemas", () => {
    const covered = layout.filter(({ apiVersion }) => !apiVersion.startsWith("monitoring."));
    expect(covered.flatMap(unknownFields).filter((path) => !/\/(statusOnError|source)$/.test(path))).toEqual([]);
  });

  it("keeps none of the default names", () => {
    const named = layout.filter(({ kind }) => kind !== "ConfigMap" && !/^(Prometheus|ServiceMonitor)/.test(kind));
    expect(JSON.stringify(named)).not.toMatch(/"mcp"|"mcp-authz-|\.mcp\.|[/"]mcp\/|example\.com"|name":"mcp-authz"}/);
  });

  it("leaves the count of replicas to the autoscaler, and takes variables from the named Secret", () => {
    const { metadata, spec } = one(layout, "Deployment");
    expect(spec.replicas).toBeUndefined();
    expect(one(layout, "HorizontalPodAutoscaler").spec.scaleTargetRef.name).toBe(metadata.name);
    const env = Object.fromEntries(containerOf(layout).env.map(({ name, ...source }) => [name, source]));
    expect(env.API_KEY.valueFrom.secretKeyRef).toEqual({ name: "keys", key: "api-key" });
    expect([env.REDIS_URL, env.LOG_LEVEL]).toEqual([undefined, { value: "debug" }]);
  });

  it("has the shipped alerts, and scrapes the admin listener under their job name", () => {
    expect(one(layout, "PrometheusRule").spec).toEqual(documentsOf("deploy/monitoring/alerts.yaml")[0]);
    const { selector, endpoints } = one(layout, "ServiceMonitor").spec;
    const { metadata, spec } = one(layout, "Service", "guard-metrics");
    expect(metadata.labels).toEqual(selector.matchLabels);
    expect(endpoints).toMatchObject([
      { port: spec.ports[0].name, relabelings: [{ targetLabel: "job", replacement: "mcp-authz" }] },
    ]);
  });

  it("grants a reference only into another namespace", () => {
    const granted = all(layout, "ReferenceGrant").map(({ metadata }) => metadata.namespace);
    expect(granted).toEqual(kind === "none" ? [] : ["tools"]);
  });
});

it("adds routes to a configuration whose text it otherwise leaves as it is", () => {
  const head = '// {\n/* { "routes": [] } */ {';
  const rest =
    '\n  // "routes": [{}]\n  "mcpServers": { "x": { "url": "http://x/{{ .Values }}$1\\"routes\\": []" } }\n}\n';
  const config = configOf(render({ config: head + rest, ...withRoute({ options: { filterLists: false } }) }));
  expect([config.slice(0, head.length), config.slice(-rest.length)]).toEqual([head, rest]);
  expect(parse(config).routes).toEqual([
    { server: "a", path: "/a/mcp", upstream: "http://a.mcp.svc.cluster.local:80/mcp", filterLists: false },
  ]);
});

it("has in the manual the configuration that it installs by default", () => {
  const [, values] = /^```yaml\n(image:[\s\S]*?)^```/m.exec(read("docs/deployment.md"));
  expect(JSON.parse(configOf(render(parseYaml(values))))).toEqual(parse(configOf(render({}))));
});

it("writes YAML values as JSON, with large numbers, markup and templates as they were", () => {
  const serverAuth = { providers: ["none"], limits: { maxBodyBytes: 41943040 } };
  const config = { serverAuth, note: '<a & "b"> {{ .Values }}\n' };
  const toolLock = { version: 1, servers: {} };
  const { data } = configMapOf(render({ config, toolLock }));
  expect(JSON.parse(data["servers.json"])).toEqual(config);
  expect(JSON.parse(data["tools.lock.json"])).toEqual(toolLock);
});

it.each(["istio", "envoy-gateway"])("has %s match a direct route on Check's mark, and take the mark off", (kind) => {
  const layout = render({ gateway: { kind }, ...withRoute({}) });
  const [, { matches, filters }] = one(layout, "HTTPRoute").spec.rules;
  expect(parse(configOf(layout)).routes).toMatchObject([{ markAllowed: true }]);
  expect(matches).toMatchObject([{ headers: [{ name: "x-envoy-internal", value: "allowed-by-mcp-authz" }] }]);
  expect(filters[0].requestHeaderModifier).toEqual({ remove: ["x-envoy-internal"] });
});

it("gives the strategy Recreate no settings of a rolling update", () => {
  expect(one(render({ strategy: { type: "Recreate" } }), "Deployment").spec.strategy).toEqual({ type: "Recreate" });
});

describe("the Job that validates", () => {
  const jobsOf = (values) => all(render(values, { hooks: true }), "Job");

  it("is not among the pods that serve", () => {
    const [{ spec }] = jobsOf({});
    expect(spec.template.metadata.labels).not.toMatchObject(one(render({}), "Service", "mcp-authz").spec.selector);
  });

  it("runs under an account that exists already", () => {
    const [{ spec }] = jobsOf({ serviceAccount: { name: "own" } });
    expect(spec.template.spec.serviceAccountName).toBe("own");
  });

  it("has a new name for new values, since kubectl cannot change a Job", () => {
    const [first, second] = ["a", "b"].map((tag) => jobsOf({ image: { tag } })[0].metadata.name);
    expect(first).not.toBe(second);
  });

  it("can be turned off", () => {
    expect(jobsOf({ validation: { enabled: false } })).toEqual([]);
  });
});

it.each([
  ["a volume with a name of the chart's", { extraVolumes: [{ name: "tmp", emptyDir: {} }] }, "the chart's own"],
  ["a mount with no path", { extraVolumeMounts: [{ name: "ca" }] }, "/extraVolumeMounts/0"],
  ["an unknown pull policy", { image: { pullPolicy: "Sometimes" } }, "/image/pullPolicy"],
  ["a route with no mark", withRoute({ options: { markAllowed: false } }), "/routes/a/options"],
  ["routes in YAML values too", { config: { routes: [{ path: "/b" }] }, ...withRoute({}) }, "of its own"],
  ["a part of the configuration", { config: { mcpServers: {} } }, "would let anyone in"],
  ["a part of serverAuth", { config: { serverAuth: { acl: { default: "allow" } } } }, "would let anyone in"],
  ["an empty configuration", { config: {} }, "would let anyone in"],
  ["a strategy that replaces no pod", { strategy: { rollingUpdate: { maxSurge: "0%" } } }, "no pod could be replaced"],
  ["a misspelt key", { replica: 3 }, "replica"],
  ["no replicas", { replicas: 0 }, "/replicas"],
  ["an unknown gateway", { gateway: { kind: "nginx" } }, "/gateway/kind"],
  ["a URL as the host", { gateway: { hostname: "https://a.example" } }, "/gateway/hostname"],
  ["uploads with no limit", { gateway: { uploadTimeout: "0s" } }, "/gateway/uploadTimeout"],
  ["an empty peer", { gateway: { peers: [{}] } }, "/gateway/peers/0"],
  ["a minimum over the maximum", { autoscaling: { enabled: true, minReplicas: 9 } }, "autoscaling.minReplicas"],
  ["the empty file of a failed lock", { toolLock: "" }, "/toolLock"],
  ["a file's name as the configuration", { config: "servers.json" }, "--set-file"],
  ["a route that selects every pod", withRoute({ pods: { labels: {}, port: 80 } }), "/routes/a/pods/labels"],
  ["a route with a dot segment", withRoute({ path: "/a/../mcp" }), "/routes/a/path"],
  ["a route that Check and the gateway would read apart", withRoute({ options: { path: "/b" } }), "/routes/a/options"],
  ["two routes on one path", { routes: { a: ROUTE, b: ROUTE } }, "the path /a/mcp"],
  ["routes in both places", { config: '{ "routes": [] }', ...withRoute({}) }, "of its own"],
])("refuses %s", (_name, values, named) => {
  expect(() => render(values)).toThrow(new RegExp(`Error: [\\s\\S]*${named}`));
});
