import { WrittenNumber } from "../../jsonrpc/exact-numbers.js";
import { METHODS } from "../../jsonrpc/methods.js";
import { fieldsOf, META } from "./mcp.js";
import type { Message } from "./rpc.js";

function encode(text: string): string {
  const isPlain = /^[!-~]([ -~]*[!-~])?$/.test(text) && !text.startsWith("=?base64?");
  return isPlain ? text : `=?base64?${Buffer.from(text).toString("base64")}?=`;
}

/** The `Mcp-Param-*` headers that a modern server expects with these arguments, and a legacy client does not send. */
function paramHeaders(schema: unknown, value: unknown): Record<string, string> {
  const { properties, "x-mcp-header": name } = fieldsOf(schema);
  if (value === undefined || value === null) return {};
  if (value instanceof WrittenNumber) return paramHeaders(schema, value.literal);
  if (typeof value !== "object") {
    return typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name)
      ? { [`mcp-param-${name}`]: encode(String(value)) }
      : {};
  }
  const inner = Object.entries(fieldsOf(properties)).map(([key, shape]) => paramHeaders(shape, fieldsOf(value)[key]));
  return Object.assign({}, ...inner);
}

/** A modern client's own headers are passed on, for the server to check. Envoy drops those with a `_` in their name. */
export function completeParamHeaders(
  sent: Readonly<Record<string, string>> | undefined,
  schema: unknown,
  args: unknown,
): Readonly<Record<string, string>> {
  const expected = Object.entries(paramHeaders(schema, args)).filter(([name]) => !sent || name.includes("_"));
  return { ...Object.fromEntries(expected.map(([name, value]) => [name.toLowerCase(), value])), ...sent };
}

const NAME_FIELDS: Readonly<Record<string, string>> = { tools: "name", prompts: "name", tasks: "taskId" };

/** The headers that repeat a message of the stateless revision. Nothing for a message of another. */
export function mirroredHeaders({ method = "", params }: Message): Record<string, string> | undefined {
  const version = fieldsOf(params?._meta)[META.version];
  if (typeof version !== "string") return undefined;
  const headers: Record<string, string> = { "mcp-protocol-version": version, "mcp-method": method };
  if (!METHODS.get(method)?.named) return headers;
  const [family = ""] = method.split("/");
  const name = params?.[NAME_FIELDS[family] ?? "uri"];
  if (typeof name === "string") headers["mcp-name"] = encode(name);
  return headers;
}
