import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, it } from "vitest";
import { findComposeSchema, findGatewaySchemas, findIstioSchemas } from "../../scripts/lib/setup.mjs";
import { applied, documentsOf, LAYOUTS, one } from "./files.js";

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
function unknownFields(resource) {
  const { apiVersion, kind } = resource;
  const models = createRequire(import.meta.url)(join(packageOf(apiVersion), apiVersion, `${kind}.js`));
  const unread = new Set();
  models[kind].prototype.validate.call(watched(resource, unread));
  return [...unread].map((path) => kind + path);
}

it("has manifests that fit the published schemas of Kubernetes, Gateway API, Istio and Envoy Gateway", () => {
  const resources = applied("deploy/kubernetes", "envoy/gateway", "envoy/istio/ingress", "envoy/istio/same-pod");
  const unknown = resources.flatMap(unknownFields);
  // The packaged schema is older than Envoy Gateway 1.8, which added this field.
  expect(unknown).toEqual(["SecurityPolicy/spec/extAuth/statusOnError"]);
});

it("would notice a misspelt field and a wrong value", () => {
  const policy = one(LAYOUTS.istio, "AuthorizationPolicy");
  expect(unknownFields({ ...policy, spec: { ...policy.spec, rule: [] } })).toEqual(["AuthorizationPolicy/spec/rule"]);
  expect(() => unknownFields({ ...policy, spec: { ...policy.spec, action: "custom" } })).toThrow("action");
});

it("has a compose file that fits the Compose specification", () => {
  const Ajv = createRequire(join(GATEWAY, "index.js"))("ajv");
  const { $schema, ...schema } = JSON.parse(readFileSync(findComposeSchema(), "utf8"), (key, value) =>
    // Ajv refuses draft 4's `id`, which this schema has on every definition.
    key === "id" && typeof value === "string" ? undefined : value,
  );
  const validate = new Ajv({ strict: false, validateFormats: false }).compile(schema);
  // The packaged schema is older than the project's `name`.
  const { name, ...compose } = documentsOf("deploy/compose.yaml")[0];
  validate(compose);
  expect(validate.errors).toBeNull();
  expect(validate({ services: { envoy: { readonly: true } } })).toBe(false);
});
