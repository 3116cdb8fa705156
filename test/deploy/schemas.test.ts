import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, it } from "vitest";
import { findComposeSchema, findGatewaySchemas } from "../../scripts/lib/setup.mjs";
import { applied, documentsOf, LAYOUTS, one } from "./files.js";
import { unknownFields } from "./unknown-fields.js";

it("has manifests that fit the published schemas of Kubernetes, Gateway API, Istio and Envoy Gateway", () => {
  const resources = applied(
    "deploy/kubernetes",
    "envoy/gateway",
    ...["ingress", "same-pod", "waypoint"].map((name) => `envoy/istio/${name}`),
  );
  const unknown = resources.flatMap(unknownFields);
  // The packaged schema is older than Envoy Gateway 1.8, which added these fields.
  expect(unknown).toEqual([
    "BackendTrafficPolicy/spec/responseOverride/0/source",
    "SecurityPolicy/spec/extAuth/statusOnError",
  ]);
});

it("would notice a misspelt field and a wrong value", () => {
  const policy = one(LAYOUTS.istio, "AuthorizationPolicy");
  expect(unknownFields({ ...policy, spec: { ...policy.spec, rule: [] } })).toEqual(["AuthorizationPolicy/spec/rule"]);
  expect(() => unknownFields({ ...policy, spec: { ...policy.spec, action: "custom" } })).toThrow("action");
});

it("has a compose file that fits the Compose specification", () => {
  const Ajv = createRequire(join(findGatewaySchemas(), "index.js"))("ajv");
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
