// A client of the API server, with a watched copy of each kind that the controllers read.
import { Agent, request } from "node:https";
import { createInterface } from "node:readline";
import { send } from "../../support/stack.js";
import { API_SERVER } from "./api-server.js";

const GROUPS = {
  ConfigMap: "api/v1",
  Deployment: "apis/apps/v1",
  EndpointSlice: "apis/discovery.k8s.io/v1",
  Gateway: "apis/gateway.networking.k8s.io/v1",
  Job: "apis/batch/v1",
  Node: "api/v1",
  Pod: "api/v1",
  Secret: "api/v1",
  Service: "api/v1",
};
export type Kind = keyof typeof GROUPS;
export const KINDS = Object.keys(GROUPS) as Kind[];

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

const collectionOf = (kind: Kind, namespace?: string) =>
  `${API_SERVER}/${GROUPS[kind]}${namespace ? `/namespaces/${namespace}` : ""}/${kind.toLowerCase()}s`;
const urlOf = ({ kind, metadata }) => `${collectionOf(kind, metadata.namespace)}/${metadata.name}`;

/** Kubernetes keeps times to the second. */
export const now = () => new Date().toISOString().replace(/\.\d+/, "");

export const ownedBy = ({ apiVersion, kind, metadata: { name, uid } }) => [
  { apiVersion, kind, name, uid, controller: true },
];

export type Api = ReturnType<typeof connectApi>;

export function connectApi(token: string) {
  const authorization = `Bearer ${token}`;
  const agent = new Agent({ keepAlive: true });
  const objects = new Map();
  const deleted = new Set<string>();
  let closed = false;

  /** A write's answer and its event come in either order, and the later version must win. */
  function remember(object) {
    const { uid, resourceVersion } = object.metadata;
    const known = Number(objects.get(uid)?.metadata.resourceVersion ?? 0);
    if (KINDS.includes(object.kind) && !deleted.has(uid) && Number(resourceVersion) > known) objects.set(uid, object);
    return object;
  }

  function forget({ metadata: { uid } }) {
    objects.delete(uid);
    deleted.add(uid);
  }

  function watch(kind: Kind) {
    const url = `${collectionOf(kind)}?watch=true&timeoutSeconds=86400`;
    const again = () => closed || setTimeout(watch, 200, kind);
    request(url, { agent, headers: { authorization } }, (response) => {
      response.on("close", again);
      if (response.statusCode !== 200) return response.resume();
      createInterface({ input: response })
        .on("error", () => {})
        .on("line", (line) => {
          const { type, object } = JSON.parse(line);
          if (type === "ERROR") console.error(`The watch of ${kind}s failed: ${object.message}`);
          else if (type === "DELETED") forget(object);
          else remember(object);
        });
    })
      .on("error", again)
      .end();
  }
  KINDS.forEach(watch);

  async function call(method: string, url: string, body) {
    const type = method === "PATCH" ? "application/json-patch+json" : "application/json";
    const text = JSON.stringify(body);
    const headers = { authorization, "content-type": type, "content-length": Buffer.byteLength(text) };
    const { status, json } = await send(url, text, { method, agent, headers });
    if (status >= 300) throw new ApiError(status, json?.message);
    return remember(json);
  }

  const list = (kind: Kind, namespace?: string) =>
    [...objects.values()].filter((each) => each.kind === kind && (!namespace || each.metadata.namespace === namespace));
  const written = new Map<string, string>();

  /** Replaces top-level fields, unless the last call gave them the same values. */
  async function set(object, fields, subresource = "") {
    const { uid } = object.metadata;
    if (written.get(uid) === JSON.stringify(fields)) return;
    const changes = Object.entries(fields).map(([name, value]) => ({ op: "add", path: `/${name}`, value }));
    await call("PATCH", urlOf(object) + subresource, [{ op: "test", path: "/metadata/uid", value: uid }, ...changes]);
    written.set(uid, JSON.stringify(fields));
  }

  return {
    list,
    set,
    get: (kind: Kind, namespace: string, name: string) =>
      list(kind, namespace).find(({ metadata }) => metadata.name === name),
    childrenOf: (owner, kind: Kind) =>
      list(kind).filter(({ metadata }) => metadata.ownerReferences?.some(({ uid }) => uid === owner.metadata.uid)),
    wasDeleted: (uid: string) => deleted.has(uid),
    create: (kind: Kind, object) => call("POST", collectionOf(kind, object.metadata.namespace), object),
    setStatus: (object, status) => set(object, { status }, "/status"),
    bind: (pod, node: string) =>
      call("POST", `${urlOf(pod)}/binding`, { metadata: { name: pod.metadata.name }, target: { name: node } }),
    remove: (object, options = {}) =>
      call("DELETE", urlOf(object), {
        preconditions: { uid: object.metadata.uid },
        propagationPolicy: "Background",
        ...options,
      }),
    close() {
      closed = true;
      agent.destroy();
    },
  };
}
