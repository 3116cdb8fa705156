import { z } from "zod";
import { PRODUCT } from "../../base/product.js";
import { type ApiOperation, OPERATIONS } from "./operations.js";
import { problem } from "./responses.js";

function schemaOf(shape: z.ZodType, io: "input" | "output"): z.core.JSONSchema.BaseSchema {
  const { $schema: _dialect, ...schema } = z.toJSONSchema(shape, { io });
  return schema;
}

const json = (shape: z.ZodType, io: "input" | "output" = "output"): object => ({
  content: { "application/json": { schema: schemaOf(shape, io) } },
});

function describe({
  route,
  scope,
  summary,
  input,
  output,
  status = output ? 200 : 204,
}: ApiOperation<unknown>): object {
  const isQuery = route.startsWith("GET");
  const inPath = [...route.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" },
  }));
  const queryFields = input && isQuery ? schemaOf(input, "input").properties : undefined;
  const inQuery = Object.entries(queryFields ?? {}).map(([name, schema]) => ({ name, in: "query", schema }));
  return {
    summary,
    operationId: route.toLowerCase().replace(" /api", "").replace(/\W+/g, "_").replace(/_$/, ""),
    security: [{ bearer: [scope] }],
    parameters: [...inPath, ...inQuery],
    requestBody: input && !isQuery ? { required: true, ...json(input, "input") } : undefined,
    responses: {
      [status]: { description: "Done", ...(output && json(output)) },
      "4XX": { description: "Refused. A 401 has a JSON-RPC error in place of this", ...json(problem) },
    },
  };
}

export function openApiDocument(baseUrl: string): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const operation of OPERATIONS) {
    const [method = "", path = ""] = operation.route.split(" ");
    paths[path] = { ...paths[path], [method.toLowerCase()]: describe(operation) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "mcp-authz management API", version: PRODUCT.version },
    servers: [{ url: baseUrl }],
    components: { securitySchemes: { bearer: { type: "http", scheme: "bearer" } } },
    paths,
  };
}
