import { describe, expect, it } from "vitest";
import { loadConfig } from "../../src/policy/load-config.js";
import { run } from "../support/stack.js";
import {
  all,
  configMapOf,
  containerOf,
  documentsOf,
  LAYOUTS,
  mounted,
  one,
  podOf,
  providerOf,
  read,
  secretsOf,
} from "./files.js";

const { istio, envoyGateway, samePod } = LAYOUTS;

const flag = (layout, name) =>
  containerOf(layout)
    .args.find((arg) => arg.startsWith(`${name}=`))
    .slice(name.length + 1);

const portNamed = (layout, port) => containerOf(layout).ports.find(({ name }) => name === port).containerPort;

/** The bind that a port of a Service leads to. */
function bindBehind(layout, { name, port }) {
  const { targetPort } = one(layout, "Service", name).spec.ports.find((each) => each.port === port);
  return `0.0.0.0:${portNamed(layout, targetPort)}`;
}

const serviceAt = (host, port) => ({ name: host.replace(/\.mcp\.svc\.cluster\.local$/, ""), port });
const loaded = (layout) => loadConfig({ kind: "file", name: mounted(layout) }, secretsOf(layout));

describe.each(Object.entries(LAYOUTS))("%s", (_name, layout) => {
  const [pod, container] = [podOf(layout), containerOf(layout)];

  it("has a servers.json that validates with no warning, from where the image looks for it", async () => {
    const args = ["validate", "--offline", "--format", "json", "--config", mounted(layout)];
    expect(JSON.parse((await run(args, secretsOf(layout))).stdout)).toMatchObject({ valid: true, problems: [] });
    const volume = pod.spec.volumes.find(({ configMap }) => configMap?.name === configMapOf(layout).metadata.name);
    const { mountPath } = container.volumeMounts.find(({ name }) => name === volume.name);
    expect(read("Dockerfile")).toContain(`MCP_CONFIG_PATH=${mountPath}/servers.json`);
  });

  it("has selectors that match the pod, and references that exist", () => {
    for (const { kind, metadata, spec = {} } of layout) {
      expect(metadata.namespace).toBe(kind === "GatewayClass" ? undefined : "mcp");
      const selector = spec.podSelector ?? spec.selector;
      if (selector) expect(pod.metadata.labels).toMatchObject(selector.matchLabels ?? selector);
      for (const { kind = "Gateway", name } of spec.targetRefs ?? spec.parentRefs ?? [spec.targetRef ?? []].flat())
        one(layout, kind, name);
    }
  });

  it("probes the admin listener, and confines the container", () => {
    for (const probe of [container.startupProbe, container.readinessProbe, container.livenessProbe]) {
      expect(`0.0.0.0:${portNamed(layout, probe.httpGet.port)}`).toBe(flag(layout, "--admin-bind"));
    }
    const context = { ...pod.spec.securityContext, ...container.securityContext };
    expect(context).toMatchObject({
      runAsNonRoot: true,
      readOnlyRootFilesystem: true,
      allowPrivilegeEscalation: false,
    });
    expect(read("Dockerfile")).toContain(`USER ${context.runAsUser}:${context.runAsGroup}`);
    expect(container.image.split(":")[1]).toBe(JSON.parse(read("package.json")).version);
  });
});

describe.each(Object.entries({ istio, envoyGateway }))("the gateway of %s", (_name, layout) => {
  it("serves the issuer's host, from the HTTP service", () => {
    const { hostnames, rules } = one(layout, "HTTPRoute").spec;
    const { hostname } = new URL(loaded(layout).config.serverAuth.publicUrl);
    expect([...hostnames, one(layout, "Gateway").spec.listeners[0].hostname]).toEqual([hostname, hostname]);
    expect(bindBehind(layout, rules[0].backendRefs[0])).toBe(flag(layout, "--bind"));
  });

  it("is the only one that may call Check", () => {
    const rules = all(layout, "NetworkPolicy").flatMap(({ spec }) => spec.ingress);
    const callers = rules.filter(({ ports }) => ports.some(({ port }) => port !== "admin")).flatMap(({ from }) => from);
    expect(callers).toHaveLength(1);
    const [, gateway] = Object.entries(callers[0].podSelector.matchLabels).find(([key]) => /gateway-name$/.test(key));
    expect(gateway).toBe(one(layout, "Gateway").metadata.name);
    expect(containerOf(layout).args).toContain("--insecure");
  });
});

it("points each filter at Check, with the configuration's limit on bodies", () => {
  const limit = (layout) => loaded(layout).config.serverAuth.limits.maxBodyBytes;
  const [ingress, local] = [providerOf(istio), providerOf(samePod)];
  const { extAuth } = one(envoyGateway, "SecurityPolicy").spec;
  const { hosts, endpoints, ports } = one(samePod, "ServiceEntry").spec;

  expect(bindBehind(istio, serviceAt(ingress.service, ingress.port))).toBe(flag(istio, "--grpc-bind"));
  expect(bindBehind(envoyGateway, extAuth.grpc.backendRefs[0])).toBe(flag(envoyGateway, "--grpc-bind"));
  expect([local.service, local.port]).toEqual([hosts[0], ports[0].number]);
  expect(`${endpoints[0].address}:${local.port}`).toBe(flag(samePod, "--grpc-bind"));

  expect(ingress.includeRequestBodyInCheck.maxRequestBytes).toBe(limit(istio));
  expect(local.includeRequestBodyInCheck.maxRequestBytes).toBe(limit(samePod));
  expect(extAuth.bodyToExtAuth.maxRequestBytes).toBe(limit(envoyGateway));
});

it("gives a leaving replica time to drain", () => {
  const waited = Number(containerOf(istio).lifecycle.preStop.exec.command[1]) + Number(flag(istio, "--drain-seconds"));
  expect(podOf(istio).spec.terminationGracePeriodSeconds).toBeGreaterThan(waited);
});

it("points Prometheus at the admin listener", () => {
  const [{ names, port }] = documentsOf("deploy/monitoring/prometheus.yaml")[0].scrape_configs[0].dns_sd_configs;
  expect(bindBehind(istio, serviceAt(names[0], port))).toBe(flag(istio, "--admin-bind"));
});

it("has the manual create every key of the Secret", () => {
  const keys = containerOf(istio).env.flatMap(({ valueFrom }) => valueFrom?.secretKeyRef.key ?? []);
  const created = [...read("docs/deployment.md").matchAll(/--from-literal ([\w-]+)=/g)].map(([, key]) => key);
  expect(created.toSorted()).toEqual(keys.toSorted());
});

it("attaches on both gateways the list filter that envoy-config prints", () => {
  const { configPatches, workloadSelector } = one(istio, "EnvoyFilter").spec;
  expect(Object.values(workloadSelector.labels)).toEqual([one(istio, "Gateway").metadata.name]);
  const attached = [
    configPatches.at(-1).patch,
    one(envoyGateway, "EnvoyPatchPolicy").spec.jsonPatches.findLast(({ type }) => type.endsWith(".Listener")).operation,
  ];
  const [listener] = documentsOf("envoy/replicas.yaml")[0].static_resources.listeners;
  const printed = listener.filter_chains[0].filters[0].typed_config.http_filters[1];
  const anyCluster = (filter) =>
    JSON.parse(JSON.stringify(filter, (key, value) => (key === "envoy_grpc" ? {} : value)));
  for (const { value } of attached) expect(anyCluster(value)).toEqual(anyCluster(printed));
});

it("has a chart of the package's version", () => {
  const { version } = JSON.parse(read("package.json"));
  expect(documentsOf("deploy/helm/mcp-authz/Chart.yaml")[0]).toMatchObject({ version, appVersion: version });
});

it("gives an upload 60 seconds on Envoy Gateway", () => {
  expect(one(LAYOUTS.envoyGateway, "ClientTrafficPolicy").spec.timeout.http.requestReceivedTimeout).toBe("60s");
});
