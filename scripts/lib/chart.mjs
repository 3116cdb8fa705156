// The manifests that are rendered from the Helm chart. `npm run generate:manifests` writes them, and a test of
// `npm run test:interop` holds them current.
import { execFileSync } from "node:child_process";
import { basename, join } from "node:path";
import { ROOT } from "./setup.mjs";

export const CHART = join(ROOT, "deploy", "helm", "mcp-authz");

export const BASE_FOLDER = "deploy/kubernetes";
export const GATEWAY_FOLDERS = { istio: "envoy/istio/ingress", "envoy-gateway": "envoy/gateway" };

const HEADING = "# Rendered from deploy/helm/mcp-authz by `npm run generate:manifests`.\n";

/** What `helm template` prints. Throws, with helm's message, where it refuses. */
export const template = (helm, args, { release = "mcp-authz", namespace = "mcp" } = {}) =>
  execFileSync(helm, ["template", release, CHART, "--namespace", namespace, ...args], {
    encoding: "utf8",
    stdio: "pipe",
  });

/** The text of each file, by its path. A template in a subfolder is the gateway's. */
export function renderedFiles(helm) {
  const files = {};
  for (const [kind, folder] of [["none", BASE_FOLDER], ...Object.entries(GATEWAY_FOLDERS)]) {
    const documents = template(helm, ["--no-hooks", "--set", `gateway.kind=${kind}`]).split(
      /^---\n# Source: mcp-authz\/templates\//m,
    );
    for (const document of documents.slice(1)) {
      const [, source, text] = /^(.*)\n([\s\S]*)/.exec(document);
      if (kind !== "none" && !source.includes("/")) continue;
      const path = `${folder}/${basename(source)}`;
      files[path] = `${files[path] ? `${files[path]}---\n` : HEADING}${text.trim()}\n`;
    }
  }
  return files;
}
