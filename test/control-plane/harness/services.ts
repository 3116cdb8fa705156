// Stands in for the EndpointSlice controller, kube-proxy, a load balancer and DNS.
import { randomInt } from "node:crypto";
import { closeSync, openSync, writeSync } from "node:fs";
import { connect, createServer, type Server, type Socket } from "node:net";
import { type Api, ownedBy } from "./api.js";
import { TOOLS } from "./tools.js";
import { isLeaving, isReady } from "./workloads.js";

const HOSTS_BYTES = 16_384;

export function portOf(pod, port: number | string): number | undefined {
  if (typeof port === "number") return port;
  return pod.spec.containers.flatMap(({ ports = [] }) => ports).find(({ name }) => name === port)?.containerPort;
}

function podsOf(api: Api, { metadata, spec }) {
  const isSelected = (pod) =>
    Object.entries(spec.selector).every(([key, value]) => pod.metadata.labels?.[key] === value);
  const isUp = ({ status }) => status.podIP && !["Succeeded", "Failed"].includes(status.phase);
  return api.list("Pod", metadata.namespace).filter((pod) => isSelected(pod) && isUp(pod));
}

function sliceOf(service, pods) {
  return {
    endpoints: pods.map((pod) => ({
      addresses: [pod.status.podIP],
      conditions: {
        ready: Boolean(service.spec.publishNotReadyAddresses) || isReady(pod),
        serving: isReady({ ...pod, metadata: {} }),
        terminating: isLeaving(pod),
      },
      targetRef: { kind: "Pod", namespace: pod.metadata.namespace, name: pod.metadata.name, uid: pod.metadata.uid },
    })),
    ports: (service.spec.ports ?? [])
      .map(({ name, appProtocol, targetPort }) => ({
        name,
        appProtocol,
        port: pods.map((pod) => portOf(pod, targetPort)).find(Boolean),
      }))
      .filter(({ port }) => port),
  };
}

export async function syncService(api: Api, service): Promise<void> {
  const { name, namespace } = service.metadata;
  if (service.spec.type === "LoadBalancer")
    await api.setStatus(service, { loadBalancer: { ingress: [{ ip: service.spec.clusterIP }] } });
  if (!service.spec.selector) return;
  const fields = sliceOf(service, podsOf(api, service));
  const [slice] = api.childrenOf(service, "EndpointSlice");
  if (slice) return api.set(slice, fields);
  const labels = { "kubernetes.io/service-name": name };
  const metadata = { generateName: `${name}-`, namespace, labels, ownerReferences: ownedBy(service) };
  await api.create("EndpointSlice", { metadata, addressType: "IPv4", ...fields });
}

/** The names of Services, and of Gateways' listeners, which lead to the Service of the Gateway's proxy. */
function hostLines(api: Api): string[] {
  const services = api.list("Service").filter(({ spec }) => spec.clusterIP && spec.clusterIP !== "None");
  const lines = services.map(({ metadata: { name, namespace }, spec }) => {
    const host = `${name}.${namespace}.svc.cluster.local`;
    return `${spec.clusterIP} ${host} ${host}. ${name}.${namespace}.svc ${name}.${namespace}`;
  });
  for (const { spec, status } of api.list("Gateway")) {
    const address = status?.addresses?.[0]?.value;
    if (address) lines.push(`${address} ${spec.listeners.map(({ hostname }) => hostname ?? "").join(" ")}`);
  }
  return lines;
}

/** `sync` keeps /etc/hosts and a listener on each Service's address. `hosts` takes more names, with their addresses. */
export function serviceNetwork(api: Api) {
  const hosts = new Map([["localhost", "127.0.0.1"]]);
  const listeners = new Map<string, Server>();
  const file = openSync(TOOLS.hosts, "r+");
  let lastText = "";

  function forward(client: Socket, { namespace, name }, targetPort) {
    const service = api.get("Service", namespace, name);
    const pods = service ? podsOf(api, service).filter(isReady) : [];
    if (pods.length === 0) return client.resetAndDestroy();
    const pod = pods[randomInt(pods.length)];
    const server = connect({ host: pod.status.podIP, port: portOf(pod, targetPort), noDelay: true });
    client.on("error", () => server.destroy()).pipe(server);
    server.on("error", () => client.destroy()).pipe(client);
  }

  function listenFor(services) {
    const unused = new Set(listeners.keys());
    for (const { metadata, spec } of services.filter(({ spec }) => spec.selector && spec.clusterIP !== "None")) {
      for (const { port, targetPort } of spec.ports) {
        const key = `${metadata.uid}:${port}`;
        if (unused.delete(key)) continue;
        const server = createServer({ noDelay: true }, (client) => forward(client, metadata, targetPort));
        listeners.set(key, server.on("error", () => listeners.delete(key)).listen(port, spec.clusterIP));
      }
    }
    for (const key of unused) {
      listeners.get(key).close();
      listeners.delete(key);
    }
  }

  return {
    hosts,
    sync() {
      listenFor(api.list("Service"));
      const text = [...[...hosts].map(([name, address]) => `${address} ${name}`), ...hostLines(api), ""].join("\n");
      // The file is mounted, so it cannot be replaced. At a fixed length it is never seen empty.
      if (text !== lastText) writeSync(file, text.padEnd(HOSTS_BYTES, "\n"), 0);
      lastText = text;
    },
    close() {
      listenFor([]);
      closeSync(file);
    },
  };
}
