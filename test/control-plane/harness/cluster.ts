/**
 * A Kubernetes cluster for one test file. etcd, the API server, Helm, kubectl, the gateway's controller, Envoy and our
 * image are real. The other files here stand in for the controller manager, the kubelet, kube-proxy and DNS.
 *
 * To write a test, add a file to test/control-plane, where it runs with either gateway, or to its envoy-gateway/ or istio/:
 *
 *   const cluster = await startCluster();              // once a file, in beforeAll
 *   await prepareRelease(cluster);                     // release.ts: the namespace, Secrets, databases and a server
 *   await cluster.sh(helmUpgrade(cluster, valuesWith({ replicas: 1 })));
 *   await expect.poll(() => statusOf(DIRECT_ROUTE)).toBe(401);
 *
 * To run one: `npm run test:cluster -- gateway.test -t WebSocket`, with `istio` before those arguments for Istio.
 * The image is built again only when its sources change. A test that fails prints the pods and the ends of their logs.
 *
 * - An image named mcp-authz is ours, whatever its registry and tag. issues-mcp is issues-server.mjs.
 * - A bare Pod runs too. Each container is PID 1, even with shareProcessNamespace.
 * - Pods reach the tests' servers at 127.0.0.1. Services and Gateways' hostnames resolve, in pods and in tests.
 * - Nothing enforces NetworkPolicies, schedules by affinity, autoscales, or finishes deleting a namespace.
 */
import { execFile } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { afterEach } from "vitest";
import { CLI } from "../../../scripts/lib/processes.mjs";
import { ROOT } from "../../../scripts/lib/setup.mjs";
import { tempFolder } from "../../support/config.js";
import { atEnd } from "../../support/stack.js";
import { type Api, ApiError, connectApi } from "./api.js";
import { startApiServer } from "./api-server.js";
import { ENVOY_GATEWAY_IMAGES, installEnvoyGateway } from "./envoy-gateway.js";
import { installIstio } from "./istio.js";
import { startKubelet } from "./kubelet.js";
import { serviceNetwork, syncService } from "./services.js";
import { GATEWAY, TOOLS } from "./tools.js";
import { isLeaving, orphans, syncDeployment, syncJob } from "./workloads.js";

const SYNC_MS = 100;
/** Not found, a conflict, and a patch that no longer fits: the object has changed since it was read. */
const RACES = [404, 409, 422];
const HERE = join(ROOT, "test", "control-plane", "harness");

const IMAGES = {
  "mcp-authz": () => TOOLS.image.config,
  "issues-mcp": () => ({
    Entrypoint: ["node", "/app/issues-server.mjs"],
    User: "1000:1000",
    mounts: [{ from: join(HERE, "issues-server.mjs"), to: "/app/issues-server.mjs", readOnly: true }],
  }),
  ...ENVOY_GATEWAY_IMAGES,
};

function imageOf(images, container, pod) {
  const [, name] = /([\w-]+)(?::[\w.-]+)?(?:@.*)?$/.exec(container.image);
  if (!images[name]) throw new Error(`Nothing stands for the image ${container.image}`);
  return images[name](container, pod);
}

/** Runs the controllers until the end of the file. Returns the API server's latest refusal for each object. */
function runControllers(api: Api, kubelet, network): Map<string, string> {
  const refusals = new Map<string, string>();
  let running = true;
  async function each(objects, sync) {
    for (const object of objects) {
      await sync(object).catch((fault) => {
        if (!(fault instanceof ApiError && RACES.includes(fault.status))) console.error(fault);
        refusals.set(`${object.kind} ${object.metadata.name}`, fault.message);
      });
    }
  }
  const loop = (async () => {
    for (; running; await delay(SYNC_MS)) {
      await each(orphans(api), (object) => api.remove(object));
      await each(api.list("Deployment"), (deployment) => syncDeployment(api, deployment));
      await each(api.list("Job"), (job) => syncJob(api, job));
      await each(api.list("Pod"), kubelet.syncPod);
      await each(api.list("Service"), (service) => syncService(api, service));
      kubelet.sweep();
      network.sync();
    }
  })();
  atEnd(async () => {
    running = false;
    await loop;
    await kubelet.stopAll();
    network.close();
    api.close();
  });
  return refusals;
}

/** A folder for the PATH, with `helm`, `kubectl` and `mcp-authz`. */
function commandsIn(bin: string): string {
  mkdirSync(bin);
  symlinkSync(TOOLS.helm, join(bin, "helm"));
  symlinkSync(CLI, join(bin, "mcp-authz"));
  const kubectl = `#!/bin/sh
case " $* " in *" exec "*" -- "*) exec node '${join(HERE, "kubectl.mjs")}' "$@" ;; esac
exec '${TOOLS.kubectl}' "$@"\n`;
  writeFileSync(join(bin, "kubectl"), kubectl, { mode: 0o755 });
  return bin;
}

let report: (() => Promise<string>) | undefined;
afterEach(async ({ task }) => {
  if (task.result?.state === "fail" && report) console.error(await report());
});

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

export async function startCluster() {
  const [folder, cwd] = [tempFolder(), tempFolder()];
  for (const name of ["deploy", "envoy"]) symlinkSync(join(ROOT, name), join(cwd, name));
  const { token, kubeconfig } = await startApiServer(folder);
  const api = connectApi(token);
  const images = { ...IMAGES };
  const kubelet = await startKubelet(api, join(folder, "pods"), (container, pod) => imageOf(images, container, pod));
  const network = serviceNetwork(api);
  const refusals = runControllers(api, kubelet, network);

  const cluster = {
    kubeconfig,
    images,
    /** Where commands run. It has the project's deploy/ and envoy/. */
    cwd,
    /** The variables of commands. */
    env: {
      PATH: [commandsIn(join(folder, "bin")), process.env.PATH].join(delimiter),
      HOME: folder,
      KUBECONFIG: kubeconfig,
      KUBELET: kubelet.url,
      CLUSTER_TOOLS: process.env.CLUSTER_TOOLS,
      NODE_EXTRA_CA_CERTS: TOOLS.cert,
    } as Record<string, string>,
    /** More names for DNS, with their addresses. */
    hosts: network.hosts,
    controllerLog: () => "",

    /** Runs a bash script, which ends at its first failure. */
    attempt: (script: string) =>
      new Promise<{ code: number; stdout: string; stderr: string }>((resolve) => {
        const options = { cwd, env: cluster.env, maxBuffer: 2 ** 26 };
        execFile("bash", ["-eo", "pipefail", "-c", script], options, (error, stdout, stderr) =>
          resolve({ code: error ? Number(error.code ?? 1) : 0, stdout, stderr }),
        ).stdin.end();
      }),
    /** The same, for a script that must succeed. Resolves to its output. */
    async sh(script: string): Promise<string> {
      const { code, stdout, stderr } = await cluster.attempt(script);
      if (code !== 0) throw new Error(`${script}\nended with ${code}:\n${stdout}${stderr}\n${await report()}`);
      return stdout;
    },
    /** What `kubectl get` gives for these words, such as "-n mcp deploy mcp-authz". */
    get: async (words: string) => JSON.parse(await cluster.sh(`kubectl get -o json ${words}`)),
    /** Writes a file into `cwd`, as JSON unless it is text, and returns its name. */
    write(name: string, content: string | object): string {
      writeFileSync(join(cwd, name), typeof content === "string" ? content : JSON.stringify(content));
      return name;
    },
    apply: (...items: object[]) =>
      cluster.sh(
        `kubectl apply --validate=false -f ${cluster.write("applied.json", { apiVersion: "v1", kind: "List", items })}`,
      ),
    /** The pods with these labels that are not leaving. Each has `name`, `address`, `logs()` and `container()`. */
    pods: (namespace: string, labels: Record<string, string> = {}) =>
      api
        .list("Pod", namespace)
        .filter((pod) => Object.entries(labels).every(([key, value]) => pod.metadata.labels?.[key] === value))
        .flatMap((pod) => (isLeaving(pod) ? [] : (kubelet.pods.get(pod.metadata.uid) ?? []))),
  };

  report = async () => {
    const tail = (text: string) => text.split("\n").slice(-15).join("\n").slice(-4000);
    const logs = [...kubelet.pods.values()].flatMap((pod) => {
      const { initContainerStatuses, containerStatuses } = pod.status();
      return [...initContainerStatuses, ...containerStatuses].map(
        ({ name, state }) => `--- ${pod.name} ${name} ${JSON.stringify(state)}\n${tail(pod.logs(name))}`,
      );
    });
    const { stdout } = await cluster.attempt("kubectl get -A deployments,jobs,pods,gateways");
    const conditions = api.list("Deployment").flatMap(({ status }) => status.conditions ?? []);
    const refusedPods = conditions.filter(({ type }) => type === "ReplicaFailure").map(({ message }) => message);
    const refused = [...refusals].map((pair) => pair.join(": "));
    return [
      stdout,
      ...refusedPods,
      ...refused,
      `--- the gateway's controller\n${tail(cluster.controllerLog())}`,
      ...logs,
    ].join("\n");
  };

  const install = GATEWAY === "istio" ? installIstio : installEnvoyGateway;
  await install(cluster, join(folder, "gateway"));
  return cluster;
}
