import { createRequire } from "node:module";
import { join } from "node:path";
import { findGatewaySchemas, findIstioSchemas } from "../../scripts/lib/setup.mjs";

const [GATEWAY, ISTIO] = [findGatewaySchemas(), findIstioSchemas()];

function packageOf(apiVersion) {
  if (apiVersion.includes("istio.io")) return join(ISTIO, "@kubernetes-models/istio");
  if (apiVersion.includes("envoyproxy.io")) return join(GATEWAY, "@kubernetes-models/envoy-gateway");
  if (apiVersion.startsWith("gateway.")) return join(GATEWAY, "@kubernetes-models/gateway-api");
  return join(GATEWAY, "kubernetes-models");
}

/** A copy whose fields' paths are in `unread` until something reads them. */
function watched(value, unread, path = "") {
  if (typeof value !== "object") return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, child] of Object.entries(value)) {
    const at = `${path}/${key}`;
    const inner = watched(child, unread, at);
    const get = () => {
      unread.delete(at);
      return inner;
    };
    unread.add(at);
    Object.defineProperty(copy, key, { enumerable: true, get });
  }
  return copy;
}

/** Throws on a wrong value. The validators pass over unknown fields, so a field that they never read is unknown. */
export function unknownFields(resource) {
  const { apiVersion, kind } = resource;
  const models = createRequire(import.meta.url)(join(packageOf(apiVersion), apiVersion, `${kind}.js`));
  const unread = new Set();
  models[kind].prototype.validate.call(watched(resource, unread));
  // The value of a patch is Envoy's own configuration, which a real Envoy checks.
  return [...unread].filter((path) => !/\/(patch|operation)\/value\//.test(path)).map((path) => kind + path);
}
