// `npm run test:cluster`: builds the image, and runs test/control-plane in a network that has only loopback.
// With `istio` first, the gateway is Istio's and not Envoy Gateway's. Other arguments go to vitest.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findCompiler, findEtcd, findIstio, findKubernetes } from "./lib/control-plane.mjs";
import { buildImage } from "./lib/image.mjs";
import { findHelm, findKubectl } from "./lib/interop.mjs";
import { findDebian, findEnvoy, findPostgres, installAndBuild, ROOT, runOrExit } from "./lib/setup.mjs";

function need(what, found) {
  if (found) return found;
  console.error(`The tests of the control plane need ${what}.`);
  process.exit(1);
}

const args = process.argv.slice(2);
const gateway = args[0] === "istio" ? args.shift() : "envoy-gateway";

const canIsolate = process.platform === "linux" && process.arch === "x64" && process.getuid() === 0;
need("root on Linux x64, to make namespaces and mounts", canIsolate);
installAndBuild();
need("Debian's iproute2 and openssl", findDebian("ip", "iproute2") && findDebian("openssl", "openssl"));
need("Debian's postgresql and redis-server", findPostgres("initdb") && findDebian("redis-server", "redis-server"));
need("Debian's gcc and libc6-dev", findCompiler());
if (gateway === "istio") need("Debian's iptables", findDebian("iptables", "iptables"));

const folder = mkdtempSync(join(tmpdir(), "mcp-authz-cluster-"));
process.on("exit", () => rmSync(folder, { recursive: true }));
const tools = {
  envoy: need("Envoy (set ENVOY_BIN)", findEnvoy()),
  helm: need("helm", findHelm()),
  kubectl: need("kubectl", findKubectl()),
  etcd: need("etcd", findEtcd()),
  image: need("the image, which Debian's buildah and mmdebstrap build", buildImage()),
  kubernetes: need("Go, to build the API server and Envoy Gateway", findKubernetes()),
  istio: gateway === "istio" ? need("Go, to build istiod", findIstio()) : undefined,
  hosts: join(folder, "hosts"),
  podAddress: join(folder, "pod-address.so"),
  cert: join(folder, "tls.crt"),
  key: join(folder, "tls.key"),
};

writeFileSync(tools.hosts, "127.0.0.1 localhost\n");
runOrExit("gcc", ["-shared", "-fPIC", "-o", tools.podAddress, join(ROOT, "test/control-plane/harness/pod-address.c")]);
// Node reads NODE_EXTRA_CA_CERTS only as it starts, so the tests cannot make this themselves.
const certificate = `openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=example.com \
  -addext 'subjectAltName=DNS:*.example.com,IP:127.0.0.1' -out "$1" -keyout "$2" 2>/dev/null`;
runOrExit("sh", ["-c", certificate, "sh", tools.cert, tools.key]);

// The shell is the first process of its namespace: it reaps orphans, and when it ends so does all that the tests started.
const isolated = `set -e; ip link set lo up
  for range in 192.0.2.1/24 198.51.100.1/24; do ip address add $range dev lo; done
  mount --bind "$1" /etc/hosts; shift
  npx --no -- vitest run --config vitest.cluster.config.ts "$@"; exit`;
const namespaces = ["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"];
runOrExit("unshare", [...namespaces, "sh", "-c", isolated, "sh", tools.hosts, ...args], {
  CLUSTER_GATEWAY: gateway,
  CLUSTER_TOOLS: JSON.stringify(tools),
  NODE_EXTRA_CA_CERTS: tools.cert,
  ...Object.fromEntries(["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"].map((name) => [name, ""])),
});
