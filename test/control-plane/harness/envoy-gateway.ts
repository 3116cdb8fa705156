// Installs Envoy Gateway as docs/deployment.md asks. Its proxies are pods, from the Deployments that it makes.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { vi } from "vitest";
import { accepts } from "../../../scripts/lib/processes.mjs";
import { runContainer } from "./container.js";
import type { Image } from "./pod-spec.js";
import { TOOLS } from "./tools.js";

const NAMESPACE = "envoy-gateway-system";
const XDS_PORT = 18_000;

export const CRDS = join(TOOLS.kubernetes, "charts/gateway-helm/charts/crds/crds");
/** `kubectl wait` fails on a CRD that has no conditions yet. */
export const CRDS_SERVED = "until kubectl wait --for condition=Established crd --all; do sleep 1; done";
export const ENVOY_MOUNT = { from: TOOLS.envoy, to: "/usr/local/bin/envoy", readOnly: true };
/** Hot restart would make the proxies of one network take each other for earlier selves. */
export const ENVOY_FLAGS = ["--disable-hot-restart", "--concurrency", "1", "--file-flush-interval-msec", "100"];

const CONFIG = {
  apiVersion: "gateway.envoyproxy.io/v1alpha1",
  kind: "EnvoyGateway",
  gateway: { controllerName: "gateway.envoyproxy.io/gatewayclass-controller" },
  provider: {
    type: "Kubernetes",
    kubernetes: { leaderElection: { disable: true }, proxyTopologyInjector: { disabled: true } },
  },
  extensionApis: { enableEnvoyPatchPolicy: true },
  // The proxies need its port.
  telemetry: { metrics: { prometheus: { disable: true } } },
};

export async function installEnvoyGateway(cluster, folder: string): Promise<void> {
  const program = join(TOOLS.kubernetes, "envoy-gateway");
  await cluster.sh(`kubectl apply --server-side -R -f '${CRDS}'
    ${CRDS_SERVED}
    kubectl create namespace ${NAMESPACE}
    '${program}' certgen --disable-topology-injector`);
  const { data } = await cluster.get(`-n ${NAMESPACE} secret envoy-gateway`);
  const certs = join(folder, "certs");
  mkdirSync(certs, { recursive: true });
  for (const [name, text] of Object.entries(data)) writeFileSync(join(certs, name), Buffer.from(text, "base64"));
  writeFileSync(join(certs, "config.json"), JSON.stringify(CONFIG));
  cluster.hosts.set(`envoy-gateway.${NAMESPACE}.svc.cluster.local`, "127.0.0.1");
  cluster.hosts.set(`envoy-gateway.${NAMESPACE}.svc.cluster.local.`, "127.0.0.1");

  // It reads /certs, and so needs a root of its own.
  const log = join(folder, "envoy-gateway.log");
  const shared = [program, cluster.kubeconfig, dirname(TOOLS.cert)].map((path) => ({ from: path, to: path }));
  runContainer(folder, log, {
    argv: [program, "server", "--config-path", "/certs/config.json"],
    env: { KUBECONFIG: cluster.kubeconfig, ENVOY_GATEWAY_NAMESPACE: NAMESPACE, GOGC: "400" },
    ...{ user: 0, group: 0, workingDir: "/", readOnlyRoot: false },
    mounts: [{ from: certs, to: "/certs" }, ...shared],
  });
  cluster.controllerLog = () => readFileSync(log, "utf8");
  await vi.waitFor(async () => {
    if (!(await accepts(XDS_PORT))) throw new Error(`Envoy Gateway did not start:\n${cluster.controllerLog()}`);
  }, 120_000);
}

/** The proxy's `shutdown-manager` is left out: it is a Go program, which cannot be given a pod's address. */
export const ENVOY_GATEWAY_IMAGES: Record<string, (container) => Image | undefined> = {
  envoy: ({ args }) => ({ mounts: [ENVOY_MOUNT], overrides: { args: [...args, ...ENVOY_FLAGS] } }),
  gateway: () => undefined,
  "gateway-dev": () => undefined,
};
