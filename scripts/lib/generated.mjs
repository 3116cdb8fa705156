// The files that are made from the source. `npm run generate` writes them, and a test holds them current.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { configSchema } from "../../dist/config/schema/root.js";
import { configurationType } from "./configuration-type.mjs";
import { CLI } from "./processes.mjs";
import { ROOT } from "./setup.mjs";

function typeOf(schema) {
  if (schema.$ref) return schema.$ref.split("/").at(-1);
  if (schema.enum) return schema.enum.map((value) => `\`${JSON.stringify(value)}\``).join(", ");
  if (schema.const !== undefined) return `\`${JSON.stringify(schema.const)}\``;
  if (schema.anyOf) {
    const types = schema.anyOf.filter(({ type }) => type !== "null").map((member) => typeOf(member));
    return types.join(" or ");
  }
  if (schema.type === "array") return `list of ${typeOf(schema.items)}`;
  if (schema.type === "object" && !schema.properties && schema.additionalProperties?.type !== undefined) {
    return `map of ${typeOf(schema.additionalProperties)}`;
  }
  return schema.type ?? "any";
}

/** The object schemas at or under a value, each with the path that leads to it. */
function* objectsIn(schema, path) {
  if (schema.properties) yield [path, schema];
  else if (schema.items) yield* objectsIn(schema.items, `${path}[]`);
  else if (typeof schema.additionalProperties === "object") yield* objectsIn(schema.additionalProperties, `${path}.*`);
  for (const member of schema.anyOf ?? []) yield* objectsIn(member, path);
}

function sections(path, { properties, required = [] }) {
  const rows = Object.entries(properties).map(([key, schema]) => {
    const shown = JSON.stringify(schema.default);
    const fallback = required.includes(key)
      ? "required"
      : [undefined, "{}", "[]"].includes(shown)
        ? ""
        : `\`${shown}\``;
    return `| \`${key}\` | ${typeOf(schema)} | ${fallback} | ${schema.description} |`;
  });
  const table = [
    `## ${path ? `\`${path}\`` : "Top level"}`,
    "",
    "| Key | Type | Default | Meaning |",
    "|---|---|---|---|",
    ...rows,
  ];
  const nested = Object.entries(properties).flatMap(([key, schema]) => [
    ...objectsIn(schema, path ? `${path}.${key}` : key),
  ]);
  return [table.join("\n"), ...nested.flatMap(([inner, schema]) => sections(inner, schema))];
}

function reference(schema) {
  return `${[
    "# Configuration keys",
    "Made from the schema by `npm run generate`. [Configuration](configuration.md) describes the file itself.",
    ...sections("", schema),
    ...Object.entries(schema.$defs ?? {}).flatMap(([name, definition]) => sections(name, definition)),
  ].join("\n\n")}\n`;
}

const WITH_VERSION = [
  "Dockerfile",
  "deploy/helm/mcp-authz/Chart.yaml",
  "deploy/kubernetes/deployment.yaml",
  "envoy/istio/same-pod/workload.yaml",
  "envoy/istio/waypoint/workload.yaml",
  "docs/deployment.md",
  "docs/library.md",
];
const VERSION = /(?<=^version: |^appVersion: |image\.version="|mcp-authz[:-])\d+\.\d+\.\d+(-[a-z]+\.\d+)?/gm;

/** The version is set in package.json alone. */
function withVersion() {
  const read = (file) => readFileSync(join(ROOT, file), "utf8");
  const { version } = JSON.parse(read("package.json"));
  return Object.fromEntries(WITH_VERSION.map((file) => [file, read(file).replace(VERSION, version)]));
}

export function generatedFiles() {
  const schema = z.toJSONSchema(configSchema, { io: "input" });
  const env = { ...process.env, MCP_SERVERS_CONFIG: "{}" };
  const bootstrap = (...args) =>
    execFileSync(process.execPath, [CLI, "envoy-config", ...args], { env, encoding: "utf8" });
  const alerts = "deploy/monitoring/alerts.yaml";
  const copy = `# Copied from ${alerts} by \`npm run generate\`: a chart reads no file outside itself.\n`;
  return {
    ...withVersion(),
    "src/config/configuration.ts": configurationType(schema),
    "deploy/helm/mcp-authz/files/alerts.yaml": copy + readFileSync(join(ROOT, alerts), "utf8"),
    "envoy/envoy.yaml": bootstrap(),
    "envoy/replicas.yaml": bootstrap("--grpc-bind", "mcp-authz:9191", "--bind", "mcp-authz:8080"),
    "docs/configuration-keys.md": reference(schema),
    "docs/servers.schema.json": `${JSON.stringify(schema, null, 2)}\n`,
  };
}
