// Turns what a Pod says of a container into its command, its variables and its mounts.
import { randomUUID } from "node:crypto";
import { chmodSync, chownSync, existsSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Api } from "./api.js";
import type { ContainerSpec, Mount } from "./container.js";
import { TOOLS } from "./tools.js";

/** What keeps a container from starting, for as long as it holds. */
export class ConfigError extends Error {}

function dataOf(api: Api, pod, kind: "ConfigMap" | "Secret", { name, optional = false }): Record<string, Buffer> {
  const object = api.get(kind, pod.metadata.namespace, name);
  if (!object && !optional) throw new ConfigError(`${kind} "${name}" not found`);
  const encoding = kind === "Secret" ? "base64" : "utf8";
  return Object.fromEntries(
    Object.entries(object?.data ?? {}).map(([key, text]) => [key, Buffer.from(text, encoding)]),
  );
}

function fieldOf(pod, path: string): string {
  const [, fields, key] = /^([\w.]+)(?:\['(.*)'\])?$/.exec(path);
  return [...fields.split("."), ...(key ? [key] : [])].reduce((value, name) => value?.[name], pod) ?? "";
}

function valueFrom(api: Api, pod, { fieldRef, secretKeyRef, configMapKeyRef }): string | undefined {
  if (fieldRef) return fieldOf(pod, fieldRef.fieldPath);
  const ref = secretKeyRef ?? configMapKeyRef;
  if (!ref) return undefined;
  const value = dataOf(api, pod, secretKeyRef ? "Secret" : "ConfigMap", ref)[ref.key];
  if (!value && !ref.optional) throw new ConfigError(`couldn't find key ${ref.key} in ${ref.name}`);
  return value?.toString();
}

const expand = (text: string, env: Record<string, string>) =>
  text.replace(/\$\$|\$\((\w+)\)/g, (whole, name) => (name ? (env[name] ?? whole) : "$"));

function envOf(api: Api, pod, { envFrom = [], env = [] }): Record<string, string> {
  const values = {};
  for (const { prefix = "", secretRef, configMapRef } of envFrom) {
    const data = dataOf(api, pod, secretRef ? "Secret" : "ConfigMap", secretRef ?? configMapRef);
    for (const [name, value] of Object.entries(data)) values[prefix + name] = value.toString();
  }
  for (const entry of env) {
    const value = entry.valueFrom ? valueFrom(api, pod, entry.valueFrom) : expand(entry.value ?? "", values);
    if (value !== undefined) values[entry.name] = value;
  }
  return values;
}

function filesOf(api: Api, pod, { configMap, secret, projected, downwardAPI }): [string, Buffer][] {
  if (projected) return projected.sources.flatMap((source) => filesOf(api, pod, source));
  if (downwardAPI) return [];
  const source = configMap ?? secret;
  if (!source) return [];
  const data = dataOf(api, pod, secret ? "Secret" : "ConfigMap", { name: source.secretName, ...source });
  return source.items?.map(({ key, path }) => [path, data[key]]) ?? Object.entries(data);
}

const contents = new Map<string, string>();

/** Makes or refreshes a volume. As the kubelet does, it swaps the link `..data`, through which each file is reached. */
export function writeVolume(api: Api, pod, volume, folder: string): void {
  const files = filesOf(api, pod, volume);
  const content = JSON.stringify(files.map(([path, data]) => [path, data.toString("base64")]));
  if (contents.get(folder) === content) return;
  contents.set(folder, content);
  mkdirSync(folder, { recursive: true });
  if (volume.emptyDir) {
    chmodSync(folder, 0o777);
    return;
  }

  const { defaultMode = 0o644 } = volume.configMap ?? volume.secret ?? volume.projected ?? {};
  const { fsGroup } = pod.spec.securityContext;
  const version = `..${randomUUID()}`;
  mkdirSync(join(folder, version));
  for (const [path, data] of files) {
    const file = join(folder, version, path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, data, { mode: fsGroup ? defaultMode | 0o040 : defaultMode });
    chownSync(file, 0, fsGroup ?? 0);
  }
  symlinkSync(version, join(folder, "..next"));
  renameSync(join(folder, "..next"), join(folder, "..data"));
  for (const name of files.map(([path]) => path.split("/")[0])) {
    if (existsSync(join(folder, name))) continue;
    rmSync(join(folder, name), { force: true });
    symlinkSync(join("..data", name), join(folder, name));
  }
}

/** What stands for an image. All have the files of ours, and `mounts` add to them. */
export interface Image {
  readonly Entrypoint?: string[];
  readonly Cmd?: string[];
  readonly User?: string;
  readonly WorkingDir?: string;
  readonly mounts?: Mount[];
  /** Fields that replace those of the Pod's container. */
  readonly overrides?: object;
}

export function specOf(api: Api, pod, container, image: Image, volumes: string): ContainerSpec {
  const security = { ...pod.spec.securityContext, ...container.securityContext };
  const [imageUser, imageGroup = 0] = (image.User || "0").split(":").map(Number);
  const user = security.runAsUser ?? imageUser;
  if (security.runAsNonRoot && !user) throw new ConfigError("container has runAsNonRoot and image will run as root");
  const env = envOf(api, pod, container);
  const [command, args] = [container.command, container.args].map((words) => words?.map((word) => expand(word, env)));
  const mountOf = ({ name, mountPath, subPath = "", readOnly }) => ({
    from: join(volumes, name, subPath),
    to: mountPath.replace(/^\/var\/run\//, "/run/"),
    readOnly: readOnly || !pod.spec.volumes.find((volume) => volume.name === name).emptyDir,
  });
  return {
    argv: [...(command ?? image.Entrypoint ?? []), ...(args ?? (command ? [] : (image.Cmd ?? [])))],
    env: {
      ...Object.fromEntries(TOOLS.image.config.Env.map((entry) => entry.split(/=(.*)/s, 2))),
      HOSTNAME: pod.metadata.name,
      LD_PRELOAD: "/pod-address.so",
      POD_ADDRESS: pod.status.podIP,
      ...env,
    },
    user,
    group: security.runAsGroup ?? imageGroup,
    groups: security.fsGroup ? [security.fsGroup] : [],
    workingDir: container.workingDir ?? (image.WorkingDir || "/"),
    readOnlyRoot: Boolean(security.readOnlyRootFilesystem),
    mounts: [
      { from: TOOLS.podAddress, to: "/pod-address.so", readOnly: true },
      ...(image.mounts ?? []),
      ...(container.volumeMounts ?? []).map(mountOf),
    ],
  };
}
