// Installs istiod with envoy/istio/mesh-config.yaml. Its proxies are stock Envoy, with no agent, so the mesh has no
// mutual TLS and none of Istio's own filters.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse, parseAllDocuments } from "yaml";
import { ROOT } from "../../../scripts/lib/setup.mjs";
import { daemon } from "./api-server.js";
import { CRDS, CRDS_SERVED, ENVOY_FLAGS, ENVOY_MOUNT } from "./envoy-gateway.js";
import { bootstrapOf, PROXY_ADMIN_PORT, PROXY_FILES } from "./istio-bootstrap.js";
import type { Image } from "./pod-spec.js";
import { TOOLS } from "./tools.js";

const NAMESPACE = "istio-system";
const ISTIOD = `istiod.${NAMESPACE}.svc`;
const INBOUND_PORT = 15_006;
const TEMPLATES = ["configmap", "istiod-injector-configmap", "mutatingwebhook", "validatingwebhookconfiguration"];

function valuesOfChart() {
  const { meshConfig } = parse(readFileSync(join(ROOT, "envoy/istio/mesh-config.yaml"), "utf8")).spec;
  return {
    meshConfig: { ...meshConfig, enableAutoMtls: false, defaultProviders: { metrics: [] } },
    telemetry: { enabled: false },
    sidecarInjectorWebhook: { rewriteAppHTTPProbe: false },
  };
}

async function resourcesOfChart(cluster): Promise<object[]> {
  const chart = join(TOOLS.istio, "charts/istio-control/istio-discovery");
  const only = TEMPLATES.map((name) => `-s templates/${name}.yaml`).join(" ");
  const values = cluster.write("istiod.json", valuesOfChart());
  const text = await cluster.sh(`helm template istiod '${chart}' -n ${NAMESPACE} -f ${values} ${only}`);
  const resources = parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);
  for (const { kind, webhooks = [] } of resources) {
    for (const webhook of webhooks) {
      webhook.clientConfig = { url: `https://${ISTIOD}:15017${webhook.clientConfig.service.path}` };
      // As the default revision's webhook does, it then checks resources that name no revision.
      if (kind === "ValidatingWebhookConfiguration") delete webhook.objectSelector;
    }
  }
  return resources;
}

/** Writes what the agent would give a pod's Envoy: a bootstrap, and a certificate with its identity. */
function proxyImage(folder: string, container, pod): Image {
  const files = mkdtempSync(join(folder, "proxy-"));
  const { namespace } = pod.metadata;
  const identity = `spiffe://cluster.local/ns/${namespace}/sa/${pod.spec.serviceAccountName ?? "default"}`;
  const script = `cp ../ca-cert.pem . && openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 \
    -subj /O=cluster.local -addext subjectAltName=URI:${identity} -addext basicConstraints=CA:FALSE \
    -CA ca-cert.pem -CAkey ../ca-key.pem -out cert.pem -keyout key.pem && chmod -R a+rX .`;
  execFileSync("sh", ["-c", script], { cwd: files, stdio: "pipe" });
  const [, type] = container.args;
  writeFileSync(join(files, "envoy.json"), JSON.stringify(bootstrapOf(type, pod)));
  const drain = `fetch("http://127.0.0.1:${PROXY_ADMIN_PORT}/drain_listeners?inboundonly&graceful&skip_exit", { method: "POST" })`;
  return {
    mounts: [ENVOY_MOUNT, { from: files, to: PROXY_FILES, readOnly: true }],
    overrides: {
      command: ["envoy"],
      volumeMounts: [],
      args: ["-c", `${PROXY_FILES}/envoy.json`, "-l", "warn", "--drain-strategy", "immediate", ...ENVOY_FLAGS],
      lifecycle: container.lifecycle && { preStop: { exec: { command: ["node", "-e", drain] } } },
    },
  };
}

/** In place of `istio-init`: what the tests send to the pod's port `http` goes to its sidecar. Pods do not run as root. */
function redirectInbound({ spec, status: { podIP } }): undefined {
  const { containerPort } = spec.containers.flatMap(({ ports = [] }) => ports).find(({ name }) => name === "http");
  const match = `-p tcp -d ${podIP} --dport ${containerPort} -m owner --uid-owner 0`;
  execFileSync("iptables", `-t nat -A OUTPUT ${match} -j DNAT --to ${podIP}:${INBOUND_PORT}`.split(" "));
}

export async function installIstio(cluster, folder: string): Promise<void> {
  mkdirSync(folder);
  cluster.hosts.set(ISTIOD, "127.0.0.1");
  // The gateway's pod asks for this, to listen on 443. Another file's pods had the same addresses.
  writeFileSync("/proc/sys/net/ipv4/ip_unprivileged_port_start", "0");
  await cluster.sh(`iptables -t nat -F OUTPUT
    kubectl apply --server-side -f '${CRDS}/gatewayapi-crds.yaml' -f '${TOOLS.istio}/charts/base/files/crd-all.gen.yaml'
    ${CRDS_SERVED}
    kubectl create namespace ${NAMESPACE}`);
  const plaintext = { mtls: { mode: "DISABLE" } };
  const metadata = { name: "default", namespace: NAMESPACE };
  const peers = { apiVersion: "security.istio.io/v1", kind: "PeerAuthentication", metadata, spec: plaintext };
  await cluster.apply(peers, ...(await resourcesOfChart(cluster)));

  const istiod = daemon(
    join(TOOLS.istio, "pilot-discovery"),
    ["discovery", `--kubeconfig=${cluster.kubeconfig}`, "--httpAddr=127.0.0.1:15080", "--monitoringAddr="],
    {
      cwd: folder,
      env: {
        POD_NAMESPACE: NAMESPACE,
        REVISION: "default",
        CLOUD_PLATFORM: "none",
        ENABLE_LEADER_ELECTION: "false",
        ENABLE_NATIVE_SIDECARS: "true",
        PILOT_ENABLE_METADATA_EXCHANGE: "false",
        PILOT_ENABLE_ALPN_FILTER: "false",
        GOGC: "400",
      },
    },
  );
  cluster.controllerLog = () => istiod.lines.join("\n");
  // istiod makes its webhook binding once it has seen it refuse a bad resource.
  const isValidating = async () =>
    (await cluster.get("validatingwebhookconfigurations")).items[0].webhooks[0].failurePolicy === "Fail";
  await istiod.until(isValidating, 120_000);

  const { data } = await cluster.get(`-n ${NAMESPACE} secret istio-ca-secret`);
  for (const name of ["ca-cert.pem", "ca-key.pem"])
    writeFileSync(join(folder, name), Buffer.from(data[name], "base64"));
  cluster.images.proxyv2 = (container, pod) =>
    container.name === "istio-init" ? redirectInbound(pod) : proxyImage(folder, container, pod);
}
