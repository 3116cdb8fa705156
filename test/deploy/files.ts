import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseAllDocuments } from "yaml";
import { ROOT } from "../../scripts/lib/setup.mjs";
import { tempFolder, writeConfig } from "../support/config.js";
import { run } from "../support/stack.js";

export const read = (path) => readFileSync(join(ROOT, path), "utf8");

export const documentsOf = (path) => parseAllDocuments(read(path), { merge: true }).map((document) => document.toJS());

/** What `kubectl apply -f FOLDER` would send, for each of the folders. */
export const applied = (...folders) =>
  folders.flatMap((folder) =>
    readdirSync(join(ROOT, folder))
      .filter((name) => name.endsWith(".yaml"))
      .flatMap((name) => documentsOf(join(folder, name))),
  );

export const LAYOUTS = {
  istio: applied("deploy/kubernetes", "envoy/istio/ingress"),
  envoyGateway: applied("deploy/kubernetes", "envoy/gateway"),
  samePod: applied("envoy/istio/same-pod"),
};

export const MESH = documentsOf("envoy/istio/mesh-config.yaml")[0].spec.meshConfig;

export const all = (layout, kind) => layout.filter((resource) => resource.kind === kind);

export function one(layout, kind, name = undefined) {
  const found = all(layout, kind).filter(({ metadata }) => name === undefined || metadata.name === name);
  if (found.length !== 1) throw new Error(`${found.length} of ${kind} ${name ?? ""}`);
  return found[0];
}

export const podOf = (layout) => one(layout, "Deployment").spec.template;
export const containerOf = (layout) => podOf(layout).spec.containers.find(({ name }) => name === "mcp-authz");
export const configMapOf = (layout) => all(layout, "ConfigMap").find(({ data }) => "servers.json" in data);
export const configOf = (layout) => configMapOf(layout).data["servers.json"];

/** The example's configuration, with its issuer and its server where the test has them. */
export const samePodConfig = (issuerUrl, serverUrl) =>
  configOf(LAYOUTS.samePod).replace("https://sso.example.com", issuerUrl).replace("http://127.0.0.1:3000", serverUrl);

/** Lays the ConfigMap out as its volume would, and returns the path of servers.json. */
export function mounted(layout) {
  const folder = tempFolder();
  for (const [name, text] of Object.entries(configMapOf(layout).data)) writeConfig(text, join(folder, name));
  return join(folder, "servers.json");
}

/** Locks the tools of a configuration's servers, and returns the path of the lock. */
export async function lockOf(config, env) {
  const file = writeConfig(config);
  const { code, stderr } = await run(["tools", "lock", "--config", file], env);
  if (code !== 0) throw new Error(stderr);
  return join(dirname(file), config.serverAuth.toolLock);
}

export const providerOf = (layout) =>
  MESH.extensionProviders.find(({ name }) => name === one(layout, "AuthorizationPolicy").spec.provider.name)
    .envoyExtAuthzGrpc;

/** The container's own flags for `serve`, with each bind moved to a free port on loopback. */
export const flagsOf = (layout) =>
  containerOf(layout)
    .args.slice(1)
    .map((flag) => flag.replace(/=[\d.]+:\d+$/, "=127.0.0.1:0"));

const SECRET = {
  "assertion-secret": "a".repeat(64),
  "jwt-secret": "j".repeat(64),
  "sso-secret": "s".repeat(64),
  "postgres-url": "postgres://mcp@127.0.0.1/mcp",
  "redis-url": "redis://127.0.0.1",
};

/** The variables that the container takes from its Secret. */
export function secretsOf(layout, replaced = {}) {
  const secret = { ...SECRET, ...replaced };
  const taken = (containerOf(layout).env ?? []).filter(({ valueFrom }) => valueFrom);
  return Object.fromEntries(taken.map(({ name, valueFrom }) => [name, secret[valueFrom.secretKeyRef.key]]));
}
