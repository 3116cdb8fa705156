// Stands in for the scheduler and the kubelet of one node, which takes every pod.
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { serveHttp } from "../../support/http.js";
import type { Api } from "./api.js";
import { type Images, type RunningPod, runPod } from "./pod.js";
import { TOOLS } from "./tools.js";
import { isLeaving } from "./workloads.js";

const NODE = "node";

export async function startKubelet(api: Api, folder: string, images: Images) {
  /** Every pod that has run, by its uid. */
  const pods = new Map<string, RunningPod>();
  const [stopping, stopped] = [new Set<string>(), new Set<string>()];
  const find = (namespace: string, name: string) =>
    [...pods.values()].findLast((pod) => pod.namespace === namespace && pod.name === name);

  // The API server asks for `containerLogs`. kubectl.mjs asks for `enter`, in place of the streams of `exec`.
  const answer = (request, response) => {
    const [, what, namespace, name, container] = request.url.split("?")[0].split("/");
    const pod = find(namespace, name);
    if (pod && what === "containerLogs") return response.end(pod.logs(container));
    if (!pod?.container(container)?.running)
      return response.writeHead(404).end(`${name} has no such container running`);
    response.end(JSON.stringify(pod.container(container).enter([])));
  };
  const tls = { cert: readFileSync(TOOLS.cert), key: readFileSync(TOOLS.key) };
  const { port } = await serveHttp(answer, 0, (handler) => createServer(tls, handler));
  await api.create("Node", {
    metadata: { name: NODE, labels: { "kubernetes.io/hostname": NODE } },
    status: {
      addresses: [{ type: "InternalIP", address: "127.0.0.1" }],
      daemonEndpoints: { kubeletEndpoint: { Port: port } },
    },
  });

  function stop(uid: string, graceSeconds: number) {
    if (stopping.has(uid)) return;
    stopping.add(uid);
    pods
      .get(uid)
      .stop(graceSeconds)
      .then(() => stopped.add(uid));
  }

  return {
    pods,
    find,
    url: `https://127.0.0.1:${port}`,
    async syncPod(pod): Promise<void> {
      const { uid, deletionGracePeriodSeconds } = pod.metadata;
      if (!pod.spec.nodeName) return api.bind(pod, NODE);
      if (!pods.has(uid)) pods.set(uid, runPod(api, pod, `192.0.2.${10 + pods.size}`, join(folder, uid), images));
      if (stopped.has(uid)) return api.remove(pod, { gracePeriodSeconds: 0 });
      if (isLeaving(pod)) stop(uid, deletionGracePeriodSeconds);
      pods.get(uid).refreshVolumes();
      await api.setStatus(pod, pods.get(uid).status());
    },
    /** Kills the pods that were deleted by force. */
    sweep() {
      for (const uid of pods.keys()) if (api.wasDeleted(uid)) stop(uid, 0);
    },
    stopAll: () => Promise.all([...pods.values()].map((pod) => pod.stop(0))),
  };
}
