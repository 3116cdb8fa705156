import type { JsonObject } from "../../base/json.js";
import { fieldsOf } from "./mcp.js";
import { INVALID_PARAMS, METHOD_NOT_FOUND, MISSING_CAPABILITY, RpcError } from "./rpc.js";

/** A client capability, and the part of it that one request needs. */
interface Need {
  readonly capability: string;
  readonly part?: string | undefined;
}

function needOf(method: unknown, { mode, tools, toolChoice }: JsonObject): Need | undefined {
  switch (method) {
    case "elicitation/create":
      return { capability: "elicitation", part: typeof mode === "string" ? mode : "form" };
    case "sampling/createMessage":
      return { capability: "sampling", part: tools || toolChoice ? "tools" : undefined };
    case "roots/list":
      return { capability: "roots" };
    default:
      return undefined;
  }
}

function isMet(capabilities: JsonObject, { capability, part }: Need): boolean {
  if (!capabilities[capability]) return false;
  if (part === undefined) return true;
  const declared = fieldsOf(capabilities[capability]);
  // Elicitation had no modes before 2025-11-25, so a client that names none takes forms.
  if (part === "form" && !declared.url) return true;
  return Object.hasOwn(declared, part) && Boolean(declared[part]);
}

/** Throws, as such a client would itself, unless a client with these capabilities takes this request. */
export function checkClientSupports(capabilities: JsonObject, method: string, params: JsonObject): void {
  const need = needOf(method, params);
  if (!need || !capabilities[need.capability]) {
    throw new RpcError({ code: METHOD_NOT_FOUND, message: `the client does not support ${method}` });
  }
  if (!isMet(capabilities, need)) {
    throw new RpcError({
      code: INVALID_PARAMS,
      message: `the client does not support ${need.capability}.${need.part}`,
    });
  }
}

/** Throws if a backend's result asks a client of revision 2026-07-28 for input that it has not said it can give. */
export function checkInputRequests(capabilities: JsonObject, { resultType, inputRequests }: JsonObject): void {
  if (resultType !== "input_required") return;
  const required: Record<string, JsonObject> = {};
  for (const request of Object.values(fieldsOf(inputRequests))) {
    const { method, params } = fieldsOf(request);
    const need = needOf(method, fieldsOf(params));
    if (!need || isMet(capabilities, need)) continue;
    required[need.capability] = { ...required[need.capability], ...(need.part && { [need.part]: {} }) };
  }
  const names = Object.keys(required);
  if (names.length === 0) return;
  throw new RpcError({
    code: MISSING_CAPABILITY,
    message: `the server needs client capabilities that were not declared: ${names.join(", ")}`,
    data: { requiredCapabilities: required },
  });
}
